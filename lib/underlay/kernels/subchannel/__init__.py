"""V(n, S), the optimum of subchannel n when the set S of pairs shares it, from below and from above."""

"""The system model: scenarios, networks and allocations. Imports nothing else of the package."""

"""The allocation methods and the certificate, built on the model and the kernels."""

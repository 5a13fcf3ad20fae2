"""The compiled executor: traced models and a small runtime, built by LLVM."""

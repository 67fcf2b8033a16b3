"""Programs as machine code, through LLVM: for the simulator, and for the predictions of `mpc`."""

"""The figure of merit: several outputs folded into one."""

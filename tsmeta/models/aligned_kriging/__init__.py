"""The emulator of whole curves that aligns them in time."""

"""The formulations, one file each. `table.py` finds them, and `base.py` says what each must supply."""

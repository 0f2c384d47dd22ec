"""Other programs as the objective. `program.py` has the public class."""

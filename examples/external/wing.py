from brkgagopt import Program

space = {"angle": (0, 1.2), "chord": (0.5, 4)}
drag = Program("sh solver.sh", templates=["case.in"], files=["solver.sh"], read="case.out")

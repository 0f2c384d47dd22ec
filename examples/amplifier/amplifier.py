from brkgagopt import Choice, Program, Real

space = {
    "upper": Real(1e4, 1e6, log=True),
    "lower": Real(1e3, 1e5, log=True),
    "collector": Real(1e3, 3e4, log=True),
    "emitter": Real(30, 3e3, log=True),
    "coupling": Choice(["470n", "1u", "2.2u"]),
}
simulate = Program("ngspice -b amplifier.cir", templates=["amplifier.cir"])

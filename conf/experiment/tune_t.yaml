# @package _global_
# Tune t of ACPDC or ACPP over [m, t0], on the problem that the command chooses.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(3) # one seed cannot tell a better t from luck

sweep:
  t_values: 8

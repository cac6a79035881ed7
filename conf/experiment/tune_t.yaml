# @package _global_
# Tune t of ACPDC or ACPP over [m, t0], on the problem that the command chooses.
hydra:
  mode: MULTIRUN

sweep:
  t_values: 8

# @package _global_
# Every algorithm on bundled data. A result that is wrong, not finite or not converged fails it.
hydra:
  mode: MULTIRUN
  sweeper:
    grids:
      - dataset: diabetes
        penalty: none,geman_mcclure
        algorithm: pdca,pdcae,rcsd,rpcd,dca,acpdc,acpp,smooth_acpp,working_set
      - dataset: diabetes
        penalty: l1,scad
        algorithm: pdca,pdcae,rcsd,rpcd,dca,acpdc,acpp,working_set
      - dataset: digits
        penalty: l1
        algorithm: pdca,pdcae,rcsd,rpcd,dca,acpdc,acpp,working_set
      - dataset: digits
        penalty: top_k
        algorithm: pdca,pdcae,rcsd,rpcd,dca,acpdc,working_set

max_passes: 100000
tol: 1.0e-5
trace_every: 50
verify: true
rerun: true

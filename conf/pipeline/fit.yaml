# @package _global_
# Choose lam and theta, or k, score on held-out rows, and save the model to `output`.
defaults:
  - override /algorithm: working_set
  - override /loss: null # cox with events, logistic for two classes, multinomial for more, or squared

pipeline:
  _target_: dcdescent.pipelines.fit.run
  holdout: 0.2 # the share of rows to score on; 0 scores nothing
  refit: auto # after scoring, fit to all rows. true always searches again, and false does neither
  criterion: cv # or cv_1se, bic, ebic
  folds: 5
  max_features: null # the search goes no further than this
  standardize: true # or groups, which makes each of penalty.groups orthonormal
  l2: 0.0 # the weight of a ridge term, or a list to choose from
  l2_ratio: 0.0 # the share of lam that goes to a ridge term, or a list. With penalty=l1, the elastic net
  positive: false
  bounds: null # [lower, upper] for the coefficients: each a number, null, or numbers by feature name
  class_weight: null # or balanced
  inference: score # which features to believe. split assumes less and finds less, and none skips it
  fdr: 0.1 # the share of discoveries that may be false

fit_intercept: true
max_passes: 1000
trace_every: null

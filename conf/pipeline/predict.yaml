# @package _global_
# Apply the saved `model` to a file, and write a CSV to `output`.
defaults:
  - override /dataset: file

pipeline:
  _target_: dcdescent.pipelines.predict.run
  keep: [] # columns to copy beside the predictions, such as an identifier
  times: [] # for a Cox model, write the probability of outliving each of these

"""From the data to the solvers' problems: `folds`, each a `training` on its own `scaling`."""

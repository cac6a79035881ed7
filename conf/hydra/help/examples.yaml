app_name: dcdescent
header: Sparse models with nonconvex penalties, fitted by coordinate descent and logged to MLflow.
footer: Hydra's own flags are listed by --hydra-help.
template: |
  ${hydra.help.header}

  Usage: dcdescent [-m] [GROUP=OPTION ...] [KEY=VALUE ...]

  == Examples ==
  Solve the paper's synthetic problem, with no download:
    dcdescent
  Change the data set. It brings a loss and a penalty that suit it:
    dcdescent dataset=digits
  Choose every part yourself:
    dcdescent dataset=diabetes loss=huber loss.delta=0.1 penalty=mcp penalty.rho=2 algorithm=rpcd
  Run for longer, to a tighter tolerance:
    dcdescent dataset=diabetes max_passes=1000 tol=1e-9
  Run several algorithms and seeds, to compare them in MLflow:
    dcdescent -m dataset=digits algorithm=rcsd,acpdc 'seed=range(2)'
  Tune t, on the problem of your choice. The other presets are demo, figure1, figure2 and smoke:
    dcdescent -m experiment=tune_t dataset=diabetes algorithm=acpp
  Fit a model to your own file, with lam chosen by cross-validation, and apply it to another:
    dcdescent pipeline=fit dataset=file dataset.path=genes.csv dataset.target=y penalty=mcp output=model
    dcdescent pipeline=predict model=model dataset=file dataset.path=new.csv output=predictions.csv
  See the keys of an option, without running:
    dcdescent algorithm=acpp penalty=mcp --cfg job --resolve

  == Groups (GROUP=OPTION) ==
  $APP_CONFIG_GROUPS
  == Keys (KEY=VALUE, as in penalty.theta=3) ==
  A penalty's key that is null takes its value from dataset.suggested.

  $CONFIG
  == Environment ==
  DCDESCENT_DATA       the folder of raw data files
  MLFLOW_TRACKING_URI  where runs are logged, by default mlruns/mlflow.db in the working directory

  ${hydra.help.footer}

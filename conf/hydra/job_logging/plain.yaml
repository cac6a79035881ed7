# Our own notes, and other libraries' warnings, on standard error.
version: 1
handlers:
  console:
    class: logging.StreamHandler
    stream: ext://sys.stderr
root:
  level: WARNING
  handlers: [console]
loggers:
  dcdescent:
    level: INFO
disable_existing_loggers: false

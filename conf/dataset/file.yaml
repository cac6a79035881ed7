# CSV, TSV, LIBSVM text, .npz, Parquet or Excel. What is null is found from the file's content.
_target_: dcdescent.datasets.file
path: null
target: null # the column to predict; LIBSVM text needs none
target_path: null # for an .npz file with no target: a .npy or text file that holds it

ignore: [] # columns that are not features
categorical: [] # columns to one-hot encode, whatever they hold
numeric: [] # columns to keep as numbers, though they look like identifiers
max_levels: 50 # a text column with more is refused, unless it is listed as categorical
missing: null # error, drop or fill; null is error, or in pipeline=predict the model's rule
missing_values: [] # words or numbers that mean a missing value, besides NA and its like
skip_rows: [] # lines or rows to leave out, numbered as in the messages

format: null # csv, libsvm, npz, parquet or excel
encoding: null
separator: null # comma, semicolon, tab, space, pipe, or one character
decimal: null # point or comma
header: null # the line of the column names; false if there are none
sheet: null
index_base: null # of LIBSVM indices: 0 or 1

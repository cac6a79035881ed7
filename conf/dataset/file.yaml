# A table or a matrix. What is null is found from the file's content, or in pipeline=predict is as
# in training.
_target_: dcdescent.datasets.file
path: null
target: null # the column to predict, or a list of them; LIBSVM text needs none
target_path: null # a second file that holds the target, joined by name or else by order
covariates: [] # for a .bed, .npy or Zarr path: columns of target_path to fit without a penalty
transpose: null # true if each row is a feature, and each column a sample

event: null # the column that is 1 for an event and 0 for a censored row; the target is the time
event_value: [] # what means the event, if that is not 1 or true
strata: null # the column whose values each have a baseline hazard of their own
entry: null # the column of the times of entry: a row is at risk on (entry, time]
offset: null # the column that is added to each row's score; in pipeline=predict, 0 adds nothing
exposure: null # the column whose logarithm is the offset
weights: null # the column of the rows' weights

columns: [] # the only columns to use as features; these lists take patterns such as call*
ignore: [] # columns that are not features
categorical: [] # columns to one-hot encode, whatever they hold
numeric: [] # columns to keep as numbers, though they look like identifiers or have a unit (9.6%)
repeated: null # for columns of one name: number, mean or first
max_levels: 50 # a text column with more is refused, unless it is listed as categorical
missing: null # error, mark, fill or drop; null is error, or in pipeline=predict the model's rule
missing_values: [] # words or numbers that mean a missing value, besides NA and its like
not_missing: [] # words such as NA that are a level of a text column
skip_rows: [] # lines or rows to leave out, numbered as in the messages

format: null # csv, libsvm, npz, parquet, feather, excel, arff, stata, mtx, rdata, spss or h5ad
encoding: null
separator: null # comma, semicolon, tab, space, pipe, or one character
decimal: null # point or comma
header: null # the line of the column names; false if there are none
sheet: null # a workbook's sheet, a zip's file, an R object or an .h5ad layer
index_base: null # of LIBSVM indices: 0 or 1

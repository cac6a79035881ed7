"""The tables and figures of a sweep's report. These names serve the pipelines, and may change."""

from dcdescent.reports.sweep._comparison import Comparison as Comparison
from dcdescent.reports.sweep._comparison import Method as Method
from dcdescent.reports.sweep._comparison import Optimum as Optimum
from dcdescent.reports.sweep._comparison import Replication as Replication
from dcdescent.reports.sweep._comparison import SweptNumber as SweptNumber
from dcdescent.reports.sweep._comparison import TunedMethod as TunedMethod
from dcdescent.reports.sweep._figures import PATTERNS as PATTERNS
from dcdescent.reports.sweep._figures import draw as draw
from dcdescent.reports.sweep._figures import slug as slug
from dcdescent.reports.sweep._tables import as_text as as_text
from dcdescent.reports.sweep._tables import tables as tables
from dcdescent.reports.sweep._tables import write_latex as write_latex

"""What the library hands to the connectors, beside its public names."""

from rocpca_stream._online.compiled import Record, Records, array, entry_point, record_type, step
from rocpca_stream._online.evidence.extremes import ABOVE, BELOW
from rocpca_stream._online.evidence.weighing import severity_of
from rocpca_stream._online.excerpts import Excerpt
from rocpca_stream._online.incidents.course import (
    LEAST_OF_LEADING_SHARE,
    MOST_CAUSES,
    Course,
    Moment,
)
from rocpca_stream._online.incidents.incident import Outcome
from rocpca_stream._online.incidents.past import N_RECENT
from rocpca_stream._online.incidents.sentences import (
    LEAST_NAMED_SHARE,
    MOST_NAMED,
    clause,
    headline,
    summarize,
)
from rocpca_stream._online.kernel import VERDICT
from rocpca_stream._online.model import ModelView
from rocpca_stream._online.precompile import compile_kernels, is_compiled
from rocpca_stream._online.report import Explanation, Report

__all__ = [
    "ABOVE",
    "BELOW",
    "LEAST_NAMED_SHARE",
    "LEAST_OF_LEADING_SHARE",
    "MOST_CAUSES",
    "MOST_NAMED",
    "N_RECENT",
    "VERDICT",
    "Course",
    "Excerpt",
    "Explanation",
    "ModelView",
    "Moment",
    "Outcome",
    "Record",
    "Records",
    "Report",
    "array",
    "clause",
    "compile_kernels",
    "entry_point",
    "headline",
    "is_compiled",
    "record_type",
    "severity_of",
    "step",
    "summarize",
]

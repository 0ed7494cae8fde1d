"""What the library hands to the connectors, beside its public names."""

from rocpca_stream._online.incidents.course import (
    LEAST_OF_LEADING_SHARE,
    MOST_CAUSES,
    Course,
    Moment,
)
from rocpca_stream._online.incidents.incident import Outcome
from rocpca_stream._online.incidents.past import N_RECENT
from rocpca_stream._online.incidents.sentences import LEAST_NAMED_SHARE, MOST_NAMED, summarize
from rocpca_stream._online.kernel import VERDICT
from rocpca_stream._online.model import ModelView
from rocpca_stream._online.precompile import compile_kernels, is_compiled
from rocpca_stream._online.report import Explanation, Report

__all__ = [
    "LEAST_NAMED_SHARE",
    "LEAST_OF_LEADING_SHARE",
    "MOST_CAUSES",
    "MOST_NAMED",
    "N_RECENT",
    "VERDICT",
    "Course",
    "Explanation",
    "ModelView",
    "Moment",
    "Outcome",
    "Report",
    "compile_kernels",
    "is_compiled",
    "summarize",
]

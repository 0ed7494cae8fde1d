"""What the library hands to the connectors, beside its public names."""

from rocpca_stream._online.evidence.extremes import ABOVE, BELOW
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
    "Report",
    "clause",
    "compile_kernels",
    "headline",
    "is_compiled",
    "summarize",
]

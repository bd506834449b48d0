"""From data to an answer: sample, fit, estimate.

Tables are exact, but everything here is applied in doubles. `orderopt.data.closed_forms`,
`orderopt.data.graphs` and `orderopt.data.spark` are imported separately.
"""

from orderopt.data.answer import Answer, Answers
from orderopt.data.design import key_seed
from orderopt.data.estimating import estimate
from orderopt.data.fitting import Fit, fit
from orderopt.data.sample_file import Sample, load_sample
from orderopt.data.sampling import merge, sample

__all__ = [
    "Answer",
    "Answers",
    "Fit",
    "Sample",
    "estimate",
    "fit",
    "key_seed",
    "load_sample",
    "merge",
    "sample",
]

"""The study of a state-space model."""

from codegen.study.fit_job import FitJob, Fitted
from codegen.study.study import Study
from codegen.study.tune.job import Job, Tuned
from pyref import EstigenError
from pyref.families.states.spec.model import StateSpec


class StateStudy(Study[StateSpec]):
    subject = "a state-space model"

    @classmethod
    def tune(cls, job: Job) -> Tuned:
        raise EstigenError("a spec with [states] is completed by estigen fit, not by tune.")

    @classmethod
    def fit(cls, job: FitJob) -> Fitted:
        from codegen.study.families.states.fit.job import fit  # so that run does not wait for it

        return fit(job, cls.subject)


STUDY = StateStudy

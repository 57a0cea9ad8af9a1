"""Its models are a regression's, and its pipeline's flags say all that sets its estimates apart."""

from codegen.study.families.regression.study import RegressionStudy

STUDY = RegressionStudy

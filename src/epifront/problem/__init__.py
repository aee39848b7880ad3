"""An outbreak, and the one `Problem` that every engine makes of it."""

from epifront.problem.interventions import Intervention
from epifront.problem.introductions import Introduction
from epifront.problem.landscape.obstacles import Obstacle
from epifront.problem.outbreak import Outbreak
from epifront.problem.problem import Problem
from epifront.problem.settings import Settings

__all__ = ["Intervention", "Introduction", "Obstacle", "Outbreak", "Problem", "Settings"]

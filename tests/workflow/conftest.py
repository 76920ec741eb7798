from tests.workflow.harness import finished, first_run, project

__all__ = ["finished", "first_run", "project"]

from tests.support.records import dialogue

__all__ = ["dialogue"]

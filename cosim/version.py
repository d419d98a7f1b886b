"""The versions of the product and of the files it stores."""

VERSION = "0.1.0"
SCENARIO_FORMAT = 1
RESULT_FORMAT = 1

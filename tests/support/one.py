"""Runs one test for CTest, which takes the exit status 77 as a skip: one.py FILE NAME"""

import sys
import unittest

if __name__ == "__main__":
    loader = unittest.TestLoader()
    loader.testNamePatterns = [f"*.{sys.argv[2]}"]
    suite = loader.loadTestsFromName(sys.argv[1].removesuffix(".py").replace("/", "."))
    result = unittest.TextTestRunner(verbosity=2).run(suite)
    sys.exit(1 if result.testsRun != 1 or not result.wasSuccessful() else 77 if result.skipped else 0)

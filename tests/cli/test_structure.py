"""The check of the layers can fail."""

from tests.structure.layers import faults_in
from tests.support.case import Case


class Structure(Case):
    def test_the_layer_check_finds_each_kind_of_fault(self) -> None:
        cases = {"may not include": {"analysis/proof/a.c": '#include "analysis/planning/b.h"'},
                 "scheduler/ may not": {"analysis/scheduler/a.h": '#include "analysis/proof/b.h"'},
                 "cycle": {"config/a.c": '#include "config/b.h"', "config/b.c": '#include "config/a.h"'},
                 "own header": {"config/a.c": "int f(void)\n{\n}", "config/b.h": "int f(void);"},
                 "no layer": {"exec/new/a.c": ""}}
        for fault, files in cases.items():
            self.assertIn(fault, "".join(faults_in(files)))
        self.assertEqual(list(faults_in({"config/a.c": '#include "config/a.h"\nint f(void)\n{\n}', "config/a.h": "int f(void);"})), [])

// Random jobs that use every flow key. They go through the real configuration reader, so the
// simulator sees exactly the families that a user could write.
#pragma once

#include "model/record.hpp"
#include "simulation/dice.hpp"

namespace brood::test {

JobSpecPtr random_job(Dice& dice, bool synchronises);

// Services and jobs with needs and parents among them, and the same with one of them changed.
Catalog random_catalog(Dice& dice);
Catalog altered_catalog(Dice& dice, Catalog catalog);

}  // namespace brood::test

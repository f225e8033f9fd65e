// Random jobs that use every flow key. They go through the real configuration reader, so the
// simulator sees exactly the families that a user could write.
#pragma once

#include "model/spec.hpp"
#include "simulation/dice.hpp"

namespace brood::test {

JobSpecPtr random_job(Dice& dice);

}  // namespace brood::test

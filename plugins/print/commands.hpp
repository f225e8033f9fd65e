// brood print
#pragma once

#include "intake.hpp"

namespace brood::print {

struct Office {
  const sdk::Host& host;
  const Routes& routes;
  Spool& spool;
  const Intake& intake;
};

// Returns what to print. Throws std::invalid_argument for wrong usage.
std::string run_command(const Office& office, const sdk::Json& input);

}  // namespace brood::print

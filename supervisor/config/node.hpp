// Reading one job or step, and checking that its keys make sense together.
#pragma once

#include "config/draft.hpp"
#include "config/reader.hpp"

namespace brood::config {

// `draft` comes with its name, depth and inherited settings. It is a job if `draft.job` is set.
void read_node(Reader& reader, const Value& value, Draft& draft);

SpecPtr finish_node(Reader& reader, Draft draft);

}  // namespace brood::config

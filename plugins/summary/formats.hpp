// What gather() has collected, for reading.
#pragma once

#include <brood/plugin.hpp>

namespace brood::summary {

std::string to_plain_text(const sdk::Json& summary);

// One page, which needs no script and nothing from elsewhere.
std::string to_html(const sdk::Json& summary);

}  // namespace brood::summary

// Collects what a summary says. docs/summary.md has the fields.
#pragma once

#include <brood/plugin.hpp>

namespace brood::summary {

// Of the whole job that `target` is part of, with the rights of `caller`.
sdk::Json gather(const sdk::Host& host, const sdk::Json& target, const sdk::Json& caller);

}  // namespace brood::summary

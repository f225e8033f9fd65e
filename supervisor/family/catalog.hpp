// Taking on a configuration, and an operator's wishes for its services.
#pragma once

#include <string>
#include <vector>

#include "family/forest.hpp"

namespace brood::family {

// What `declare` would do.
std::vector<Alteration> compare(Forest& forest, const Catalog& catalog);
void declare(Forest& forest, Catalog catalog);

// Those that gave up because of what they need get another chance whenever that may have changed.
void revive_skipped(Forest& forest);

void wish_started(Forest& forest, Service& service);
void wish_stopped(Forest& forest, Service& service);
void wish_replica(Forest& forest, Service& service, Position position, bool runs);
void wish_scale(Forest& forest, Service& service, std::uint32_t replicas);

}  // namespace brood::family

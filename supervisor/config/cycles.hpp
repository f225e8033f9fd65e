// Finding a cycle among dependencies.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "model/spec.hpp"

namespace brood::config {

using Edges = std::vector<std::vector<std::uint32_t>>;

// The members of one cycle, each pointing to the next and the last to the first; or none.
std::vector<std::uint32_t> find_cycle(const Edges& edges);

// By `needs` and `parent`.
std::vector<std::uint32_t> find_cycle_among(std::span<const JobSpecPtr> specs);

// "a -> b -> a".
std::string describe_cycle(std::span<const std::uint32_t> cycle,
                           std::span<const std::string_view> names);

}  // namespace brood::config

// Making a node's offspring, and making them ready to run again.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/result.hpp"
#include "family/forest.hpp"

namespace brood::family {

// Gives a block its steps, all pending. Steps of an earlier pass keep their numbers.
Result<> populate_steps(Forest& forest, Node& block);

// The same for a for_each. An item of an earlier pass that is no longer listed is retired.
Result<> populate_items(Forest& forest, Node& each, std::span<const std::string> items);

// The items in what a `for_each` command printed.
Result<std::vector<std::string>> parse_items(std::string_view output);
Result<> check_list_size(std::string_view output, bool restricted);

// It fails only for a guest who has too much in the supervisor already.
Result<> check_room(Forest& forest, const Node& node, std::size_t footprint);

// `wanted`, or that with a number if a step or a live offspring is named so.
std::string vacant_name(const Node& parent, const std::string& wanted);

// Takes an ended node back to `pending`. With `keep_offspring` it will carry on from them.
void reset(Forest& forest, Node& node, bool keep_offspring);

void build_schedule(Node& block);

}  // namespace brood::family

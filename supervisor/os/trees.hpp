// Whole folders that other users may be changing meanwhile. No symbolic link is followed, and no
// other file system is entered.
#pragma once

#include <cstdint>
#include <string>

#include "base/result.hpp"

namespace brood::os {

// A path that is not there is no error.
Result<> remove_tree(const std::string& path);

// The bytes that it takes on its volume.
std::uint64_t size_of_tree(const std::string& path);

}  // namespace brood::os

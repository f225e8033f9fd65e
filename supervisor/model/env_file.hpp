// The NAME=value files that `env_file` names.
#pragma once

#include <cstddef>
#include <string_view>

#include "model/environment.hpp"

namespace brood {

constexpr std::size_t max_env_file_bytes = std::size_t{1} << 20U;

// Applies the file's assignments in order, and adds their names to `assigned`. An error begins with
// "path:line".
Result<> apply_env_file(std::string_view path, std::string_view bytes, Environment& environment,
                        std::vector<std::string>* assigned = nullptr);

}  // namespace brood

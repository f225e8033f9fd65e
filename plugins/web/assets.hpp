// The files of pages/, and openapi.json, by their names.
#pragma once

#include <map>
#include <string_view>

namespace brood::web {

const std::map<std::string_view, std::string_view>& assets();

}  // namespace brood::web

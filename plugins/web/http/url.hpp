#pragma once

#include "message.hpp"

namespace brood::web::http {

// Fills in the path and the query from "/a/b%2Fc?d=e". Throws a Refusal if that is malformed.
void read_target(std::string_view target, Request& request);

std::string lower_case(std::string text);

}  // namespace brood::web::http

// brood web
#pragma once

#include "tokens.hpp"

namespace brood::web {

sdk::Output run_command(const sdk::Host& host, Tokens& tokens, const std::string& url,
                        const sdk::Json& input);

}  // namespace brood::web

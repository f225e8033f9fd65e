// A listening socket, with a thread for each connection. With none, nothing ever wakes.
#pragma once

#include "message.hpp"

namespace brood::web::http {

// Serves in the background until the process ends, and returns the port, which is chosen if 0 is
// given. Throws if it cannot listen.
unsigned serve(const std::string& host, unsigned port, Handlers handlers);

}  // namespace brood::web::http

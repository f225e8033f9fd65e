// HTTP/1.1 on one socket, by Boost.Beast.
#pragma once

#include "message.hpp"

namespace brood::web::http {

// Returns when the client has left, has been silent for too long, or has sent nonsense.
void converse(int socket, const Handlers& handlers);

}  // namespace brood::web::http

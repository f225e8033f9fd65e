// The control socket speaks one JSON object a line; docs/protocol.md has the messages.
#pragma once

#include <cstddef>

namespace brood::control {

constexpr int protocol_version = 1;
constexpr std::size_t max_request_bytes = std::size_t{1} << 20U;

// How `brood` starts a supervisor: it passes the folder's lock, and its own connection.
constexpr const char* supervisor_program = "brood-supervisor";
constexpr int lock_fd = 3;
constexpr int first_client_fd = 4;

}  // namespace brood::control

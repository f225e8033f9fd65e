// The control socket speaks one JSON object a line; docs/protocol.md has the messages.
#pragma once

#include <cstddef>

namespace brood::control {

constexpr int protocol_version = 1;
constexpr std::size_t max_request_bytes = std::size_t{1} << 20U;

// How a supervisor is started, also by an older one in an upgrade: with the state folder as its
// first argument, and that folder's lock already held.
constexpr const char* supervisor_program = "brood-supervisor";
constexpr int lock_fd = 3;
constexpr int extra_fd = 4;
constexpr const char* config_flag = "--config";    // And a path. Without it, it serves `brood run`.
constexpr const char* console_flag = "--console";  // Print output and events.
constexpr const char* client_flag = "--client";    // The extra descriptor is a first connection.
constexpr const char* handover_flag =
    "--handover";  // The extra descriptor holds the configuration.

constexpr const char* system_flag = "--system";  // Serve all of the machine's users.

// Instead of supervising, answer the queries of the connection on stdin. For a guest, the user's
// number and group follow.
constexpr const char* records_flag = "--records";

// And a count. So many listening sockets, from systemd, follow the extra descriptor.
constexpr const char* sockets_flag = "--sockets";

// Has all commands; the `brood` that users call has only those of tasks, and executes this for the
// rest.
constexpr const char* commands_program = "../libexec/brood/brood";

// Runs one plugin for a supervisor; host/main.cpp has what they say to each other.
constexpr const char* plugin_program = "brood-plugin";
constexpr const char* describe_flag = "--describe";
constexpr const char* route_flag = "--route";
constexpr int plugin_fd = 3;

}  // namespace brood::control

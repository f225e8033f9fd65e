// The JSON of `--json` and of the control socket. Fields may be added, never renamed or removed.
#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>
#include <string_view>

#include "control/view.hpp"

namespace brood::control {

using Json = nlohmann::ordered_json;

Json to_json(const NodeView& node);
Json to_json(const AttemptRecord& attempt, bool logged);
Json to_json(const Event& event);
Json to_json(const Limits& limits);  // Times are in seconds.

// These throw Json::exception if a field has the wrong type.
NodeView node_from_json(const Json& json);
Event event_from_json(const Json& json);
AttemptRecord attempt_from_json(const Json& json);
Limits limits_from_json(const Json& json);

// One line. Bytes that are not UTF-8 become U+FFFD.
std::string to_line(const Json& json);

// Names and values that may hold any bytes, escaped with `escape_bytes`.
Json environment_to_json(const Environment& environment);
Result<Environment> environment_from_json(const Json& json);

}  // namespace brood::control

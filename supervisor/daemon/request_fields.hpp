// Reads a request's line, and the fields that several requests have. None of it needs a supervisor.
// A field of the wrong type throws Json::exception.
#pragma once

#include <exception>
#include <string>
#include <string_view>

#include "control/json.hpp"
#include "model/record.hpp"

namespace brood::daemon {

// Anything but an object if the line is none, or is built to exhaust its reader.
control::Json parse_request(std::string_view line);
std::string describe_malformed(const std::exception& error);

// A target, which may be a number.
std::string target_text(const control::Json& given);

Result<std::string> read_labels(const control::Json& body);

// Sets one of `priority`, `class`, `affinity`, `protected` and `limits.NAME`.
Result<> read_attribute(const std::string& key, const std::string& value, Adjustment& adjustment);

// When, where and with what share a job is to run, and its labels.
Result<> read_preferences(const control::Json& body, Submission& submission);

}  // namespace brood::daemon

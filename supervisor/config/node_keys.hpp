// Every key of a job, a service, a step and the defaults.
#pragma once

#include "config/draft.hpp"
#include "config/keys.hpp"

namespace brood::config {

const Keys<Draft>& defaults_keys();
const Keys<Draft>& job_keys();
const Keys<Draft>& step_keys();
const Keys<Draft>& service_keys();
const Keys<Draft>& handler_keys();

// The parts that those are made of.
Keys<Draft> inherited_keys();
Keys<Draft> work_keys();
Keys<Draft> flow_keys();
Keys<Draft> service_only_keys();
Keys<Draft> tasking_keys();
Keys<Draft> confirm_key();
Keys<Draft> handler_only_keys();

// Maps inside them.
const Keys<Draft>& stop_keys();
const Keys<Draft>& log_keys();
const Keys<Draft>& stdin_keys();
const Keys<Draft>& wait_keys();
const Keys<Draft>& for_each_keys();
const Keys<Draft>& backoff_keys();
const Keys<Draft>& history_keys();
const Keys<Draft>& unit_keys();
const Keys<EnvRule>& text_file_keys();
const Keys<Param>& param_keys();
const Keys<ProbeDraft>& ready_keys();
const Keys<ProbeDraft>& health_keys();
const Keys<RestartLimit>& max_restarts_keys();

void read_ready(Reader& reader, const Value& value, Draft& draft);
void read_health(Reader& reader, const Value& value, Draft& draft);

std::vector<Reference> read_references(const Reader& reader, const Value& value);
std::optional<std::string> read_shared_name(const Reader& reader, const Value& value);

}  // namespace brood::config

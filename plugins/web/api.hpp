// What answers each route. openapi.json describes them, and site.cpp has their URLs.
#pragma once

#include "call.hpp"

namespace brood::web {

// lookups.cpp
http::Response get_session(const Call& call);
http::Response get_nodes(const Call& call);
http::Response get_node(const Call& call);
http::Response get_journal(const Call& call);
http::Response get_jobs(const Call& call);
http::Response get_runs(const Call& call);
http::Response get_queues(const Call& call);
http::Response get_summary(const Call& call);
http::Response get_checkpoints(const Call& call);
http::Response get_accounting(const Call& call);

// overview.cpp and timeline.cpp
http::Response get_overview(const Call& call);
http::Response get_timeline(const Call& call);

// streams.cpp
http::Response get_logs(const Call& call);
http::Response follow_logs(const Call& opening);
http::Response follow_events(const Call& opening);

// actions.cpp
http::Response end_session(const Call& call);
http::Response submit(const Call& call);
http::Response rerun(const Call& call);
http::Response answer_question(const Call& call);
http::Response steer(const Call& call);  // By the last word of the URL.

// The newest run of that name which is in one of the states, or null.
Json latest_run(const Call& call, const std::string& name,
                std::initializer_list<std::string_view> states);

}  // namespace brood::web

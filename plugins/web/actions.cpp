// Routes that change something.
#include "api.hpp"

namespace brood::web {
namespace {

void expect(bool is_right, const std::string& field, const char* what) {
  if (!is_right) throw http::Refusal(http::status::bad_request, field + ": expected " + what);
}

Json as_assignments(const Json& params) {
  expect(params.is_object(), "params", "an object");
  Json assignments = Json::array();
  for (const auto& [name, value] : params.items()) {
    expect(value.is_primitive() && !value.is_null(), "params." + name,
           "a string, a number or a boolean");
    const std::string text = value.is_string() ? value.get<std::string>() : value.dump();
    expect(name.find('=') == std::string::npos, "params." + name, "a name with no = in it");
    assignments.push_back(std::string(name).append("=").append(text));
  }
  return assignments;
}

http::Response report_new_run(const Json& answer) {
  http::Response response =
      as_json({{"job", answer.at("job")}, {"rejected", answer.value("rejected", Json())}},
              http::status::created);
  response.headers["Location"] = "/api/v1/nodes/" + answer["job"].dump();
  return response;
}

}  // namespace

http::Response end_session(const Call& call) {
  call.tokens.revoke(call.visitor.token);
  return as_json(Json::object());
}

http::Response submit(const Call& call) {
  const Json body = call.body();
  expect(body.contains("name"), "name", "the name of a job");
  Json order{{"request", "submit"}};
  for (const auto& [field, value] : body.items()) {
    if (field == "name" || field == "queue" || field == "charge" || field == "at") {
      expect(value.is_string(), field, "a string");
    } else {
      expect(field == "params" || field == "priority", field,
             "one of name, params, queue, priority, charge and at");
    }
    order[field] = field == "params" ? as_assignments(value) : value;
  }
  return report_new_run(call.ask(order));
}

http::Response rerun(const Call& call) {
  return report_new_run(call.ask({{"request", "rerun"}, {"target", call.target}}));
}

http::Response answer_question(const Call& call) {
  const Json body = call.body();
  const Json text = body.value("text", Json());
  expect(text.is_string(), "text", "a string");
  for (const auto& [field, value] : body.items())
    expect(field == "text" || field == "asked_at", field, "one of text and asked_at");
  expect(body.value("asked_at", text).is_string(), "asked_at", "a string");
  Json request{{"request", "answer"}, {"target", call.target}};
  request.update(body);
  call.ask(request);
  return as_json(Json::object());
}

http::Response steer(const Call& call) {
  call.ask({{"request", call.request.path.back()}, {"target", call.target}});
  return as_json(Json::object());
}

}  // namespace brood::web

#include "config/json_value.hpp"

#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "model/spec.hpp"

namespace brood::config {
namespace {

void write_string(std::string& out, std::string_view text) {
  out += nlohmann::json(escape_bytes(text)).dump();
}

void write_value(std::string& out, const Value& value) {
  if (value.is_nothing()) {
    out += "null";
  } else if (value.is_scalar()) {
    write_string(out, value.text);
  } else {
    out += value.is_list() ? '[' : '{';
    for (const ValuePtr& item : value.items) {
      write_value(out, *item);
      out += ',';
    }
    for (const Entry& entry : value.entries) {
      write_string(out, entry.key);
      out += ':';
      write_value(out, *entry.value);
      out += ',';
    }
    if (out.back() == ',') out.pop_back();
    out += value.is_list() ? ']' : '}';
  }
}

// The library's own tree would sort keys, or scan for each one.
class JsonBuilder final : public nlohmann::json_sax<nlohmann::json> {
 public:
  [[nodiscard]] ValuePtr document() const { return document_; }

  bool null() override { return add({}); }
  bool boolean(bool value) override { return add_scalar(value ? "true" : "false"); }
  bool number_integer(number_integer_t value) override { return add_scalar(std::to_string(value)); }
  bool number_unsigned(number_unsigned_t value) override {
    return add_scalar(std::to_string(value));
  }
  bool number_float(number_float_t /*value*/, const string_t& typed) override {
    return add_scalar(typed);
  }
  bool string(string_t& text) override { return add_scalar(unescape_bytes(text)); }
  bool binary(binary_t& /*bytes*/) override { return false; }
  bool start_object(std::size_t /*size*/) override { return open(Value::Kind::map); }
  bool end_object() override { return close(); }
  bool start_array(std::size_t /*size*/) override { return open(Value::Kind::list); }
  bool end_array() override { return close(); }

  bool key(string_t& text) override {
    open_.back().entries.push_back({unescape_bytes(text), {}, nullptr});
    return true;
  }

  bool parse_error(std::size_t /*position*/, const std::string& /*token*/,
                   const nlohmann::json::exception& /*error*/) override {
    return false;
  }

 private:
  bool open(Value::Kind kind) {
    open_.push_back({.kind = kind});
    return open_.size() <= max_raw_nesting;
  }

  bool close() {
    Value closed = std::move(open_.back());
    open_.pop_back();
    return add(std::move(closed));
  }

  bool add_scalar(std::string text) {
    return text.find('\0') == std::string::npos &&
           add({.kind = Value::Kind::scalar, .text = std::move(text)});
  }

  bool add(Value value) {
    auto shared = std::make_shared<Value>(std::move(value));
    if (open_.empty()) {
      document_ = std::move(shared);
    } else if (open_.back().is_list()) {
      open_.back().items.push_back(std::move(shared));
    } else {
      open_.back().entries.back().value = std::move(shared);
    }
    return ++nodes_ <= max_nodes;
  }

  std::vector<Value> open_;
  ValuePtr document_;
  std::size_t nodes_ = 0;
};

}  // namespace

std::string to_json_text(const Value& value) {
  std::string text;
  write_value(text, value);
  return text;
}

ValuePtr from_json_text(std::string_view text) {
  JsonBuilder builder;
  return nlohmann::json::sax_parse(text, &builder) ? builder.document() : nullptr;
}

}  // namespace brood::config

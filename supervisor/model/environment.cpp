#include "model/environment.hpp"

#include <algorithm>

#include "base/strings.hpp"

namespace brood {
namespace {

// Values that refer to each other can double at every step.
constexpr std::size_t max_value_bytes = std::size_t{1} << 20U;
constexpr int max_nested_defaults = 16;

bool is_name_character(char c) { return is_letter(c) || is_digit(c) || c == '_'; }

std::string_view leading_name(std::string_view text) {
  const auto size = std::ranges::find_if_not(text, is_name_character) - text.begin();
  const std::string_view name = text.substr(0, static_cast<std::size_t>(size));
  return is_variable_name(name) ? name : std::string_view();
}

// Reads a value once, from left to right. With no environment it only checks the syntax.
class Expander {
 public:
  explicit Expander(std::string_view text) : rest_(text) {}

  Result<std::string> read(const Environment* environment, int depth = 0) {
    std::string value;
    while (!rest_.empty() && (depth == 0 || rest_.front() != '}')) {
      if (skip("$${")) {
        value += "${";
      } else if (skip("${")) {
        auto referred = read_reference(environment, depth);
        if (!referred) return referred;
        value += *referred;
        if (value.size() > max_value_bytes) return fail("the value grows beyond 1 MiB");
      } else {
        note_bare_name();
        value += rest_.front();
        rest_.remove_prefix(1);
      }
    }
    return value;
  }

  References take_references() { return std::move(references_); }

 private:
  bool skip(std::string_view prefix) {
    if (!rest_.starts_with(prefix)) return false;
    rest_.remove_prefix(prefix.size());
    return true;
  }

  void note_bare_name() {
    if (rest_.front() != '$') return;
    const std::string_view name = leading_name(rest_.substr(1));
    if (!name.empty()) references_.bare.emplace_back(name);
  }

  Result<std::string> read_reference(const Environment* environment, int depth) {
    const std::string name(leading_name(rest_));
    rest_.remove_prefix(name.size());
    const std::string* value = nullptr;
    if (environment != nullptr) {
      if (const auto found = environment->find(name); found != environment->end()) {
        value = &found->second;
      }
    }
    if (!name.empty() && skip("}")) {
      if (value != nullptr) return *value;
      if (environment == nullptr) return "";
      return fail("${" + name + "} is not set; set it, or write ${" + name + ":-default}");
    }
    if (!name.empty() && depth < max_nested_defaults && skip(":-")) {
      const bool needs_default = value == nullptr || value->empty();
      auto fallback = read(needs_default ? environment : nullptr, depth + 1);
      if (!fallback) return fallback;
      if (skip("}")) return needs_default ? *fallback : *value;
    }
    return fail("expected ${NAME} or ${NAME:-default}; write $${ for a literal ${");
  }

  std::string_view rest_;
  References references_;
};

}  // namespace

bool is_variable_name(std::string_view name) {
  return !name.empty() && !is_digit(name.front()) && std::ranges::all_of(name, is_name_character);
}

Result<std::string> expand(std::string_view text, const Environment& environment) {
  return Expander(text).read(&environment);
}

Result<References> find_references(std::string_view text) {
  Expander expander(text);
  if (const auto read = expander.read(nullptr); !read) return fail(read.error());
  return expander.take_references();
}

GrowthCheck::GrowthCheck(const Environment& environment) {
  for (const auto& [name, value] : environment) bytes_ += value.size();
}

Result<> GrowthCheck::add(std::string_view value) {
  constexpr std::size_t most = std::size_t{16} << 20U;
  bytes_ += value.size();
  return bytes_ > most ? fail("the variables together grow beyond 16 MiB") : Result<>();
}

Environment unpack_environment(std::string_view packed) {
  Environment environment;
  for (const std::string_view entry : split(packed, '\0')) {
    const std::size_t equals = entry.find('=');
    if (equals == 0 || equals == std::string_view::npos) continue;
    environment.emplace_hint(environment.end(), entry.substr(0, equals), entry.substr(equals + 1));
  }
  return environment;
}

std::string pack_environment(const Environment& environment) {
  std::string packed;
  for (const auto& [name, value] : environment) {
    packed.append(name).append(1, '=').append(value).append(1, '\0');
  }
  return packed;
}

}  // namespace brood

#include "config/yaml.hpp"

#include <yaml-cpp/exceptions.h>
#include <yaml-cpp/parser.h>

#include <algorithm>
#include <istream>

#include "base/encoding.hpp"
#include "config/yaml_builder.hpp"
#include "config/yaml_text.hpp"
#include "model/spec.hpp"

namespace brood::config {
namespace {

// yaml-cpp reads a whole bracketed collection into tokens, at some hundred bytes each, before it
// gives the first event. So the limits are also watched here, in what it has been fed since then.
class GuardedInput final : public std::streambuf {
 public:
  GuardedInput(std::uint32_t file, const YamlBuilder& builder, Diagnostics& diagnostics)
      : file_(file),
        text_(diagnostics.text_of(file)),
        builder_(builder),
        diagnostics_(diagnostics) {}

 protected:
  int_type underflow() override {
    constexpr std::size_t portion = 4096;
    const std::string_view next = text_.substr(fed_, portion);
    if (next.empty()) return traits_type::eof();
    watch(next);
    fed_ += next.size();
    char* start = const_cast<char*>(next.data());
    setg(start, start, start + next.size());
    return traits_type::to_int_type(*start);
  }

 private:
  void watch(std::string_view next) {
    // Far above the limit on nesting, since a script in a scalar may have unmatched brackets.
    constexpr std::ptrdiff_t most_open = 20'000;
    if (std::exchange(events_seen_, builder_.event_count()) != builder_.event_count()) {
      commas_ = 0;
      open_ = 0;
      quiet_since_ = fed_;
    }
    for (const char c : next) {
      if (c == '[' || c == '{') ++open_;
      if (c == ']' || c == '}') --open_;
      if (c == ',') ++commas_;
    }
    if (open_ <= most_open && commas_ <= max_nodes) return;
    diagnostics_.error({file_, static_cast<std::uint32_t>(quiet_since_)},
                       open_ > most_open ? "nested deeper than the limit of 64"
                                         : "more than the limit of a million nodes");
    throw GiveUp();
  }

  std::uint32_t file_;
  std::string_view text_;
  const YamlBuilder& builder_;
  Diagnostics& diagnostics_;
  std::size_t fed_ = 0;
  std::size_t events_seen_ = 0;
  std::size_t quiet_since_ = 0;
  std::size_t commas_ = 0;
  std::ptrdiff_t open_ = 0;
};

}  // namespace

ValuePtr parse_yaml(std::string name, std::string_view bytes, Diagnostics& diagnostics) {
  DecodedText decoded = decode_text(bytes);
  // With a last newline an unclosed quote always reaches the builder, which knows where it began.
  if (!decoded.text.ends_with('\n')) decoded.text += '\n';
  const std::uint32_t file = diagnostics.add_file(std::move(name), std::move(decoded.text));
  if (decoded.flaw) {
    diagnostics.error({file, static_cast<std::uint32_t>(decoded.flaw->offset)},
                      decoded.flaw->message);
    return nullptr;
  }

  YamlBuilder builder(file, diagnostics);
  GuardedInput input(file, builder, diagnostics);
  std::istream stream(&input);
  try {
    YAML::Parser parser(stream);
    // A stray comma makes yaml-cpp find empty documents for ever.
    constexpr int most_documents = 16;
    for (int documents = 0; parser.HandleNextDocument(builder); ++documents) {
      if (documents == most_documents) throw YAML::ParserException({}, "expected one document");
    }
  } catch (const GiveUp&) {
    return nullptr;
  } catch (const YAML::Exception& error) {
    const auto offset = static_cast<std::size_t>(std::max(error.mark.pos, 0));
    TextFault fault = explain_syntax_error(diagnostics.text_of(file), offset, error.msg);
    diagnostics.error({file, static_cast<std::uint32_t>(fault.offset)}, std::move(fault.message));
    return nullptr;
  }
  return builder.document() ? builder.document()
                            : std::make_shared<Value>(Value{.mark = {file, 0}});
}

}  // namespace brood::config

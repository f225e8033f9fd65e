#include "config/yaml_builder.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/strings.hpp"
#include "config/yaml_text.hpp"
#include "model/spec.hpp"

namespace brood::config {

YamlBuilder::YamlBuilder(std::uint32_t file, Diagnostics& diagnostics)
    : file_(file), diagnostics_(diagnostics), text_(diagnostics.text_of(file)) {}

Mark YamlBuilder::mark_of(const YAML::Mark& mark) const {
  return {file_,
          static_cast<std::uint32_t>(std::clamp(mark.pos, 0, static_cast<int>(text_.size())))};
}

void YamlBuilder::give_up(Mark mark, std::string message) {
  diagnostics_.error(mark, std::move(message));
  throw GiveUp();
}

void YamlBuilder::check_indentation(const YAML::Mark& mark) {
  if (std::exchange(checked_line_, mark.line) == mark.line) return;
  if (!open_.empty() && open_.back().is_flow) return;
  const std::size_t line = text_.substr(0, mark_of(mark).offset).rfind('\n') + 1;
  if (auto fault = find_bad_indentation(text_, line)) {
    give_up({file_, static_cast<std::uint32_t>(fault->offset)}, std::move(fault->message));
  }
}

void YamlBuilder::count(Mark mark, const Extent& extent) {
  ++events_;
  total_.nodes += extent.nodes;
  total_.bytes += extent.bytes;
  if (total_.nodes > max_nodes) {
    give_up(mark, "more than the limit of a million nodes, with aliases written out");
  }
  if (total_.bytes > max_expanded_bytes) {
    give_up(mark, "more than the limit of 64 MiB of text, with aliases written out");
  }
  const std::size_t depth = open_.empty() ? 0 : open_.back().depth;
  if (depth + extent.nesting > max_nesting || open_.size() + extent.raw_nesting > max_raw_nesting) {
    give_up(mark, fmt::format("nested deeper than the limit of {}", max_nesting));
  }
}

void YamlBuilder::OnDocumentStart(const YAML::Mark& /*mark*/) { anchors_.clear(); }

void YamlBuilder::OnNull(const YAML::Mark& mark, YAML::anchor_t anchor) {
  Value value{.mark = mark_of(mark)};
  const bool is_map_value = !open_.empty() && open_.back().key;
  if (is_map_value) {
    // An absent value has the mark of whatever follows it, which may be lines away.
    value.mark = open_.back().key.value_or(Built{}).value->mark;
  } else {
    // As a key or an item, `null` is a word like any other.
    value.text = null_spelling(text_, value.mark.offset);
    if (!value.text.empty() && !open_.empty()) value.kind = Value::Kind::scalar;
  }
  add_leaf(std::move(value), anchor, false);
}

void YamlBuilder::OnScalar(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                           const std::string& text) {
  check_indentation(mark);
  const Mark at = mark_of(mark);
  const std::size_t start = skip_properties(text_, at.offset);
  const std::string_view written = text_.substr(start);
  const bool is_plain = tag == "?";

  if (const auto typed = tag_at(text_, at.offset); !typed.empty() && typed != "!!str") {
    diagnostics_.error(at, "YAML takes " + quote(typed) +
                               " for a tag and drops it; put quotes around the whole value");
  } else if (is_plain && begins_with_curly_quote(text)) {
    diagnostics_.error(at, "curly quotes around a value; use straight ones (\" or ')");
  } else if ((written.starts_with('"') || written.starts_with('\'')) &&
             !is_quote_closed(text_, start)) {
    give_up(at, "this quote is never closed");
  }
  if (text.find('\0') != std::string::npos) diagnostics_.error(at, "a value cannot hold a NUL");
  add_leaf({.kind = Value::Kind::scalar, .mark = at, .text = text}, anchor,
           is_plain && text == "<<");
}

void YamlBuilder::OnAlias(const YAML::Mark& mark, YAML::anchor_t anchor) {
  const auto found = anchors_.find(anchor);
  if (found == anchors_.end()) give_up(mark_of(mark), "this alias refers to itself");
  count(mark_of(mark), found->second.extent);
  add(found->second, YAML::NullAnchor);
}

void YamlBuilder::OnSequenceStart(const YAML::Mark& mark, const std::string& /*tag*/,
                                  YAML::anchor_t anchor, YAML::EmitterStyle::value style) {
  open(Value::Kind::list, mark, anchor, style == YAML::EmitterStyle::Flow);
}

void YamlBuilder::OnMapStart(const YAML::Mark& mark, const std::string& /*tag*/,
                             YAML::anchor_t anchor, YAML::EmitterStyle::value style) {
  open(Value::Kind::map, mark, anchor, style == YAML::EmitterStyle::Flow);
}

void YamlBuilder::open(Value::Kind kind, const YAML::Mark& mark, YAML::anchor_t anchor,
                       bool is_flow) {
  check_indentation(mark);
  Open opened{.value = {.kind = kind, .mark = mark_of(mark)}, .anchor = anchor, .is_flow = is_flow};
  if (!open_.empty()) {
    const Open& outer = open_.back();
    const std::string_view key = outer.key ? outer.key->value->text : std::string_view();
    opened.holds_steps =
        key == "steps" || key == "on_failure" || key == "finally" || key == "on_restart";
    const bool is_step = outer.holds_steps && kind == Value::Kind::map;
    opened.counts = !opened.holds_steps && !is_step;
    opened.depth = outer.depth;
  }
  const std::size_t levels = opened.counts ? 1 : 0;
  count(opened.value.mark, {.nesting = levels, .raw_nesting = 1});
  opened.depth += levels;
  open_.push_back(std::move(opened));
}

void YamlBuilder::close() {
  Open closed = std::move(open_.back());
  open_.pop_back();
  // Merged entries come first, and give way to the map's own and to earlier merges.
  std::vector<Entry> entries;
  for (Entry& entry : closed.merged) {
    if (closed.keys.emplace(entry.key, entry.mark).second) entries.push_back(std::move(entry));
  }
  closed.value.entries.insert(closed.value.entries.begin(), entries.begin(), entries.end());
  if (closed.counts) ++closed.extent.nesting;
  ++closed.extent.raw_nesting;
  add({std::make_shared<Value>(std::move(closed.value)), closed.extent}, closed.anchor);
}

void YamlBuilder::add_leaf(Value value, YAML::anchor_t anchor, bool is_merge_key) {
  const Extent extent{.bytes = value.text.size()};
  count(value.mark, extent);
  add({std::make_shared<Value>(std::move(value)), extent, is_merge_key}, anchor);
}

void YamlBuilder::add(Built built, YAML::anchor_t anchor) {
  if (anchor != YAML::NullAnchor) anchors_.insert_or_assign(anchor, built);
  if (open_.empty()) {
    if (built.value->is_nothing()) return;
    if (document_) give_up(built.value->mark, "a second YAML document; a file holds only one");
    document_ = std::move(built.value);
    return;
  }
  Open& outer = open_.back();
  outer.extent.nodes += built.extent.nodes;
  outer.extent.bytes += built.extent.bytes;
  outer.extent.nesting = std::max(outer.extent.nesting, built.extent.nesting);
  outer.extent.raw_nesting = std::max(outer.extent.raw_nesting, built.extent.raw_nesting);
  if (outer.value.is_list()) {
    outer.value.items.push_back(std::move(built.value));
  } else if (const auto key = std::exchange(outer.key, std::nullopt)) {
    add_entry(outer, *key, std::move(built.value));
  } else {
    outer.key = std::move(built);
  }
}

void YamlBuilder::add_entry(Open& map, const Built& key, ValuePtr value) {
  const Value& name = *key.value;
  if (key.is_merge_key) return merge(map, *value, true);
  if (!name.is_scalar()) {
    return diagnostics_.error(name.mark,
                              "expected a key; put quotes around a value that contains { or [");
  }
  if (const auto [first, is_new] = map.keys.emplace(name.text, name.mark); !is_new) {
    const std::size_t line = diagnostics_.is_full() ? 0 : diagnostics_.line_of(first->second);
    return diagnostics_.error(
        name.mark, fmt::format("duplicate key {}, first given on line {}", quote(name.text), line));
  }
  if (!name.text.starts_with("x-"))
    map.value.entries.push_back({name.text, name.mark, std::move(value)});
}

void YamlBuilder::merge(Open& map, const Value& source, bool may_be_list) {
  if (source.is_map()) {
    map.merged.insert(map.merged.end(), source.entries.begin(), source.entries.end());
  } else if (source.is_list() && may_be_list) {
    for (const ValuePtr& item : source.items) merge(map, *item, false);
  } else {
    diagnostics_.error(source.mark, "expected a map, or a list of maps, to merge with <<");
  }
}

}  // namespace brood::config

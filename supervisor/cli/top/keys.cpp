// What each key does.
#include <nlohmann/json.hpp>

#include "base/quantities.hpp"
#include "cli/top/scene.hpp"

namespace brood::cli::top {
namespace {

using Name = Key::Name;

Message order(Link& link, const Prompt& prompt) {
  static const std::map<std::string, std::pair<const char*, const char*>> words{
      {"stop", {"stopping ", "stopped "}},        {"start", {"starting ", "started "}},
      {"restart", {"restarting ", "restarted "}}, {"rerun", {"submitting ", "submitted "}},
      {"pause", {"pausing ", "paused "}},         {"thaw", {"resuming ", "resumed "}},
      {"resume", {"resuming ", "resumed "}},      {"answer", {"answering ", "answered "}}};
  control::Json request{{"request", prompt.verb}, {"target", prompt.target}};
  if (prompt.verb == "answer") request["text"] = prompt.typed;
  if (prompt.question) request["asked_at"] = format_utc(prompt.question->asked_at);
  const auto& [meanwhile, success] = words.at(prompt.verb);
  return link.send(std::move(request), meanwhile + prompt.path + "...", success + prompt.path);
}

// It holds on to its target, since the rows may move while it is on the screen.
Prompt about(const Item& item, std::string verb, const std::string& label = {}) {
  const control::NodeView& node = item.node;
  const std::string number = node.is_service ? "" : " (" + to_string(node.id) + ")";
  return {Prompt::Kind::consent,
          label + " " + node.path + number + "? [y/n] ",
          "",
          std::move(verb),
          item.key(),
          node.path};
}

void steer(char letter, Scene& scene, Link& link) {
  const Item* item = scene.board.selected();
  if (item == nullptr) return;
  const control::NodeView& node = item->node;
  const bool is_over = has_ended(node.state);
  if (node.id == NodeId{} && !node.is_service) {
    scene.message = {node.name + " has no run yet; `brood submit` starts one now", true};
  } else if (letter == 'r' && !is_over) {
    scene.prompt = about(*item, "restart", "Restart");
  } else if (letter == 'r' && node.id != node.job && !node.is_service) {
    scene.message = {node.path + " has ended; only a whole job can be rerun", true};
  } else if (letter == 'r') {
    scene.prompt =
        node.is_service ? about(*item, "start", "Start") : about(*item, "rerun", "Rerun");
  } else if (letter == 'p' && node.state == State::interrupted) {
    scene.prompt = about(*item, "resume", "Resume");
  } else if (is_over) {
    scene.message = {node.path + " has ended", true};
  } else if (letter == 's') {
    scene.prompt = about(*item, "stop", "Stop");
  } else {
    scene.message = order(link, about(*item, node.state == State::paused ? "thaw" : "pause"));
  }
}

void begin_answer(Scene& scene) {
  const Item* item = scene.board.go_to_question();
  if (item == nullptr) {
    scene.message = {"nothing is asking"};
    return;
  }
  scene.prompt = about(*item, "answer");
  scene.prompt->question = item->node.question;
  const bool confirms = item->node.question.value_or(Question{}).confirms;
  scene.prompt->kind = confirms ? Prompt::Kind::verdict : Prompt::Kind::answer;
  scene.prompt->label = confirms ? "Start it? [y/n] " : "Answer: ";
}

void edit(std::string& text, const Key& key) {
  text += key.text;
  if (key.name != Name::backspace) return;
  while (!text.empty() && (static_cast<unsigned char>(text.back()) & 0xc0U) == 0x80)
    text.pop_back();
  if (!text.empty()) text.pop_back();
}

void press_in_prompt(const Key& key, Scene& scene, Link& link) {
  Prompt& prompt = *scene.prompt;
  const bool is_yes = key.text == "y" || key.text == "Y";
  const bool is_no = key.text == "n" || key.text == "N";
  bool is_settled = key.name == Name::escape || key.name == Name::interrupt;
  switch (prompt.kind) {
    case Prompt::Kind::filter:
      edit(prompt.typed, key);
      scene.board.set_filter(is_settled ? "" : prompt.typed);
      is_settled = is_settled || key.name == Name::enter;
      break;
    case Prompt::Kind::answer:
      edit(prompt.typed, key);
      if (key.name == Name::enter) scene.message = order(link, prompt);
      is_settled = is_settled || key.name == Name::enter;
      break;
    case Prompt::Kind::verdict:
      prompt.typed = is_yes || is_no ? std::string(is_yes ? "yes" : "no") : "";
      if (is_yes || is_no) scene.message = order(link, prompt);
      is_settled = is_settled || is_yes || is_no;
      break;
    case Prompt::Kind::consent:
      if (is_yes) scene.message = order(link, prompt);
      is_settled = true;
      break;
  }
  if (is_settled) scene.prompt.reset();
}

void unfold(Scene& scene, Source& source) {
  const Item* item = scene.board.selected();
  if (item != nullptr && item->offspring.empty() &&
      scene.board.lines()[scene.board.position()].is_folded) {
    const auto shown = source.ask({{"request", "show"}, {"target", item->node.id}});
    if (shown) scene.board.add_family(shown->at("node"));
  }
  scene.board.unfold();
}

// How many lines down the key leads, if it is one that moves.
std::optional<std::ptrdiff_t> distance_of(const Key& key, std::size_t page) {
  constexpr std::ptrdiff_t far = 1'000'000'000;
  if (key.name == Name::up || key.text == "k") return -1;
  if (key.name == Name::down || key.text == "j") return 1;
  if (key.name == Name::page_up) return -static_cast<std::ptrdiff_t>(page);
  if (key.name == Name::page_down) return static_cast<std::ptrdiff_t>(page);
  if (key.name == Name::home || key.text == "g") return -far;
  if (key.name == Name::end || key.text == "G") return far;
  return std::nullopt;
}

void press_in_families(const Key& key, Scene& scene, Source& source) {
  Board& board = scene.board;
  const bool is_folded = board.selected() != nullptr && board.lines()[board.position()].is_folded;
  if (const auto distance = distance_of(key, scene.page)) {
    board.move(*distance);
  } else if (key.name == Name::right || key.text == "l" || (key.text == " " && is_folded)) {
    unfold(scene, source);
  } else if (key.name == Name::left || key.text == "h" || key.text == " ") {
    board.fold();
  } else if (key.name == Name::enter && board.selected() != nullptr) {
    scene.view = Scene::View::log;
  } else if (key.name == Name::escape) {
    board.set_filter("");
  } else if (key.text == "/") {
    scene.prompt = {Prompt::Kind::filter, "Filter: ", board.filter()};
  } else if (key.text == "q") {
    scene.is_over = true;
  }
}

}  // namespace

void press(const Key& key, Scene& scene, Link& link, Source& source) {
  if (key.name == Name::other) return;
  if (scene.prompt) return press_in_prompt(key, scene, link);
  scene.message = {};
  if (key.name == Name::interrupt) {
    scene.is_over = true;
  } else if (scene.view == Scene::View::help) {
    scene.view = Scene::View::families;
  } else if (key.text == "?") {
    scene.view = Scene::View::help;
  } else if (key.text == "s" || key.text == "r" || key.text == "p") {
    steer(key.text[0], scene, link);
  } else if (key.text == "a") {
    begin_answer(scene);
  } else if (scene.view == Scene::View::families) {
    press_in_families(key, scene, source);
  } else if (const auto distance = distance_of(key, scene.page)) {
    scene.tail.scroll_back(-*distance, scene.page);
  } else if (key.name == Name::enter || key.name == Name::escape || key.text == "q") {
    scene.tail.scroll_back(-std::ssize(scene.tail.entries()), scene.page);
    scene.view = Scene::View::families;
  }
}

}  // namespace brood::cli::top

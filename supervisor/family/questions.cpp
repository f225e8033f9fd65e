#include "family/questions.hpp"

#include "base/strings.hpp"
#include "family/calls.hpp"
#include "family/offspring.hpp"
#include "family/steering.hpp"
#include "policies/access.hpp"

namespace brood::family {
namespace {

std::optional<bool> parse_consent(std::string_view text) {
  const std::string word = to_lower(trim(text));
  if (word == "yes" || word == "y" || word == "ok") return true;
  if (word == "no" || word == "n") return false;
  return std::nullopt;
}

// The oldest; but an answer must not go to whichever of several tasks happened to ask first.
Result<const Call*> question_within(Forest& forest, const Node& node) {
  const Call* oldest = nullptr;
  std::vector<std::string> askers;
  for (const CallId id : forest.exchange().questions()) {
    const Call* call = forest.exchange().find(id);
    const Node& asker = *forest.find(call->subject);
    if (&asker == &node) return call;
    if (!asker.is_within(node) || std::ranges::count(askers, asker.path) > 0) continue;
    askers.push_back(asker.path);
    if (oldest == nullptr) oldest = call;
  }
  if (askers.size() > 1) return fail("several are asking; answer one of " + join_some(askers));
  return oldest;
}

Result<> check_confirmation(const Node& root, const Petition& petition) {
  if (!petition.by_operator && !root.family->job.submission.brings_definition)
    return fail("only an operator can confirm " + root.path);
  // Those after the first are for its tasks.
  if (root.answers.empty() && !parse_consent(petition.call.text))
    return fail("expected yes or no, found " + quote(petition.call.text));
  return {};
}

}  // namespace

void ask(Forest& forest, const Call& call, bool waits) {
  Node& asker = *forest.find(call.subject);
  for (Node* node = &asker; node != nullptr; node = node->above) {
    if (node->answers.empty()) continue;
    reply(forest, call, {.value = std::move(node->answers.front())});
    node->answers.erase(node->answers.begin());
    forest.reweigh(*node);
    return forest.journal(asker, Event::Kind::message, call.text + " (answered beforehand)");
  }
  if (!waits) return reply(forest, call, {.kind = Reply::Kind::unavailable});
  if (call.is_own()) asker.waits = describe_wait(forest, call);
  forest.journal(asker, Event::Kind::asked, call.text);
}

Result<> answer(Forest& forest, Node& node, const Petition& petition) {
  const std::string& text = petition.call.text;
  const auto question = question_within(forest, node);
  if (!question) return fail(question.error());
  Node& asker = *question != nullptr ? *forest.find((*question)->subject) : node;
  const auto is_meant = [&](const Question& open) {
    return std::chrono::floor<std::chrono::milliseconds>(open.asked_at) == petition.asked_at;
  };
  if (petition.asked_at && (*question == nullptr || !asker.question || !is_meant(*asker.question)))
    return fail("that question is no longer open");
  if (auto checked = asker.progress.unconfirmed ? check_confirmation(asker, petition) : Result<>();
      !checked)
    return checked;
  if (*question != nullptr) {
    reply(forest, **question, {.value = text});
  } else {
    if (node.answers.size() >= max_early_answers)
      return fail(node.path + " has " + counted(max_early_answers, "answer") + " waiting already");
    if (auto room = check_room(forest, node, policies::footprint_of_node(text.size())); !room)
      return room;
    node.answers.push_back(text);
    forest.reweigh(node);
  }
  forest.journal(asker, Event::Kind::answered, text.empty() ? "(nothing)" : text);
  forest.events().back().by = petition.by;
  return {};
}

bool pass_confirmation(Forest& forest, Node& root) {
  const Call* call = own_call(forest, root, Verb::confirm);
  if (!root.is_halted()) {
    if (root.is_held()) return false;
    if (call == nullptr) {
      call = &enter_own_call(forest, root, Verb::confirm, {}, root.family->job.spec->confirm);
      ask(forest, *call, true);
    }
    if (!call->reply) return false;
    if (!parse_consent(call->reply->value).value_or(false))
      halt(forest, root, Cause::by_operator, Halt::stop, "declined by an operator");
  }
  withdraw_own_call(forest, root, Verb::confirm);
  root.progress.unconfirmed = false;
  forest.touch(root);
  return true;
}

}  // namespace brood::family

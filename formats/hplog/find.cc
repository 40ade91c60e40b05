#include "formats/hplog/find.h"

#include <algorithm>

#include "formats/core/digest.h"
#include "formats/hplog/log_renderer.h"

namespace framefs::hplog {
namespace {

std::string LessonName(const Filter::Condition& condition) {
  return "blocks:" + condition.term().field;
}

// What earlier queries have learnt of the condition's field, for the first blocks.
std::vector<query::Summary> Recall(Container& container, const Log& log,
                                   const Filter::Condition& condition) {
  std::vector<query::Summary> blocks;
  const std::optional<Container::Learnt> learnt = container.LoadLearnt(LessonName(condition));
  if (!learnt) return blocks;
  ByteReader fields(learnt->bytes);
  if (fields.Le<uint64_t>() != QuickHash(AsBytes(log.layout->details))) return blocks;
  while (!fields.empty() && blocks.size() < log.block_count())
    blocks.push_back(query::Summary::Take(fields));
  if (!fields.ok()) blocks.clear();
  return blocks;
}

// A block's own filter holds an array as one value, so it would miss the elements. The first of
// `blocks` that has the field decides.
StatusOr<bool> HoldsNoArrays(Container& container, const Log& log, uint16_t id,
                             const std::vector<size_t>& blocks) {
  bool seen = false;
  bool arrays = false;
  for (const size_t block : blocks) {
    if (seen) break;
    const Status status = container.ForEach(1, [&](size_t, Workspace work) {
      ASSIGN_OR_RETURN(const BlockHeader header, log.ReadHeader(block));
      return BlockReader(log, block, header, work).ForEach([&](const Entry& entry) {
        for (const Field& field : entry.fields()) {
          seen = seen || (field.id == id && field.type != Type::kNull);
          arrays = arrays || (field.id == id && field.type == Type::kJson);
        }
      });
    });
    if (!IsLasting(status)) RETURN_IF_ERROR(status);
  }
  return !arrays;
}

Status RuleOutByBloom(Container& container, const Log& log, const Filter::Condition& condition,
                      uint16_t id, std::vector<bool>& ruled_out) {
  std::vector<size_t> blocks;  // those that will be decoded anyway come first
  std::vector<size_t> excluded;
  for (size_t block = 0; block < log.block_count(); ++block) {
    if (ruled_out[block]) continue;
    const std::optional<BloomFilter> bloom = log.ReadHeader(block).value_or(BlockHeader()).bloom;
    (!bloom || condition.BloomMayMeet(*bloom) ? blocks : excluded).push_back(block);
  }
  if (excluded.empty()) return OkStatus();
  blocks.insert(blocks.end(), excluded.begin(), excluded.end());
  ASSIGN_OR_RETURN(const bool usable, HoldsNoArrays(container, log, id, blocks));
  for (const size_t block : excluded) ruled_out[block] = usable;
  return OkStatus();
}

void Remember(Container& container, const Log& log, Lesson& lesson,
              const Filter::Condition& condition) {
  std::string bytes;
  AppendLe(bytes, QuickHash(AsBytes(log.layout->details)));
  for (const query::Summary& block : lesson.blocks) {
    if (bytes.size() < 4 * kMetadataLimit.most) block.AppendTo(bytes);
  }
  container.SaveLearnt(LessonName(condition), bytes);
}

}  // namespace

StatusOr<Content> Find(Container& container, const query::Query& query, std::string name) {
  ASSIGN_OR_RETURN(const Log log, Log::Open(container));
  Selection selection{Filter(query, log), std::vector<bool>(log.block_count())};
  for (size_t block = 0; block < log.block_count(); ++block) {
    selection.ruled_out[block] = !selection.filter.MayMatch(log.BoundsOf(block));
  }
  const auto conditions = selection.filter.conditions();
  for (size_t i = 0; i < conditions.size(); ++i) {
    const std::optional<uint16_t> id = conditions[i].id();
    if (!id) continue;
    std::vector<query::Summary> known = Recall(container, log, conditions[i]);
    for (size_t block = 0; block < known.size(); ++block) {
      if (known[block].facts.settled != 0 && !known[block].MayHold(conditions[i].term()))
        selection.ruled_out[block] = true;
    }
    if (conditions[i].term().relation == query::Term::Relation::kEqual) {
      RETURN_IF_ERROR(RuleOutByBloom(container, log, conditions[i], *id, selection.ruled_out));
    }
    // A range leaves out most blocks anyway.
    if (query.has_range()) continue;
    known.resize(log.block_count());
    selection.lessons.push_back(std::make_shared<Lesson>(i, std::move(known)));
  }
  const auto renderer =
      std::make_shared<LogRenderer>(log, std::move(name), Style::kJson, selection);
  ASSIGN_OR_RETURN(const SeekIndexPtr index, container.GetIndex(renderer));
  for (const std::shared_ptr<Lesson>& lesson : selection.lessons) {
    if (lesson->has_news) Remember(container, log, *lesson, conditions[lesson->condition]);
    lesson->blocks = {};
  }
  if (index->size() == 0) {
    std::string slip = query.SlipOn(StartOf(log));
    for (const Filter::Condition& condition : conditions) {
      if (slip.empty() && condition.finds_no_field())
        slip = query::NoLineHas(condition.term().field);
    }
    if (!slip.empty()) container.Remark(slip);
  }
  return Content(index);
}

}  // namespace framefs::hplog

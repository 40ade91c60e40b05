#include "formats/archive/table_builder.h"

#include <deque>
#include <numeric>
#include <random>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_split.h"

namespace framefs::archive {
namespace {

auto NamesOf(absl::string_view path) {
  return absl::StrSplit(path, '/',
                        [](absl::string_view step) { return !step.empty() && step != "."; });
}

Status CheckPath(ExtraKind kind, absl::string_view path, absl::string_view link) {
  RETURN_IF_ERROR(kMemberPathLimit.Check(std::max(path.size(), link.size())));
  if (absl::StrContains(path, '\0') || absl::StrContains(link, '\0'))
    return Malformed("its path or its link has a NUL");
  uint64_t depth = 0;
  for (const absl::string_view step : NamesOf(path)) {
    if (step == "..") return Malformed("its path has ..");
    RETURN_IF_ERROR(kMemberNameLimit.Check(step.size()));
    ++depth;
  }
  RETURN_IF_ERROR(kMemberDepthLimit.Check(depth));
  if (depth == 0 && kind != ExtraKind::kFolder) return Malformed("it has no name");
  return kind == ExtraKind::kLink && link.empty() ? Malformed("it is an empty link") : OkStatus();
}

template <typename T>
Status AppendTo(Spill& spill, const T& value) {
  return spill.Append({reinterpret_cast<const uint8_t*>(&value), sizeof value}).status();
}

}  // namespace

// The tree, while it is being made.
class TableBuilder::Tree {
 public:
  explicit Tree(uint64_t seed) : seed_(seed), slots_(kFirstSlotCount) { Add(0, 0, 0); }

  size_t size() const { return entries_.size(); }
  uint64_t memory() const {
    // With its hash, its slots while those are doubled, and its share of the lists in Write.
    constexpr uint64_t kPerEntry = sizeof(TreeEntry) + 28;
    constexpr uint64_t kPerLinkCount = 32;
    return (size() + kFirstSlotCount) * kPerEntry + link_counts_.size() * kPerLinkCount;
  }

  // `path` is at `path_offset` in the table. Fails if the member must be left out.
  Status Insert(const Record& record, uint64_t record_offset, absl::string_view path,
                uint64_t path_offset, absl::string_view link) {
    TreeEntry member{.record = TreeEntry::PackRecord(record_offset, record.kind),
                     .number = ++last_number_};
    if (record.is_hard_link != 0) {
      const uint32_t target = Find(link);
      if (target == 0 || entries_[target].kind() == ExtraKind::kFolder) {
        return Malformed("it is a hard link to no earlier file");
      }
      member = entries_[target];
      link_counts_[member.number] = 0;
    }
    uint32_t at = 0;
    for (const absl::string_view step : NamesOf(path)) {
      if (entries_[at].kind() != ExtraKind::kFolder)
        return Malformed("its path leads through a file or a link");
      const uint64_t hash = HashOfName(seed_, at, step);
      const uint32_t child = SlotOf(hash);
      const uint64_t name_offset = path_offset + static_cast<size_t>(step.data() - path.data());
      at = child != 0 ? child : Add(at, TreeEntry::PackName(name_offset, step.size()), hash);
    }
    if (entries_[at].kind() != ExtraKind::kFolder || member.kind() != ExtraKind::kFolder)
      entries_[at].number = member.number;
    entries_[at].record = member.record;
    return OkStatus();
  }

  // A counting sort by parent puts the children of each folder together.
  Status Write(Spill& table, Trailer& trailer) {
    hashes_ = {};
    std::vector<uint32_t> ends(size() + 1);  // of each folder's children, once they are placed
    for (size_t i = 1; i < size(); ++i) {
      ++ends[entries_[i].parent + 1];
      if (const auto linked = link_counts_.find(entries_[i].number); linked != link_counts_.end())
        ++linked->second;
    }
    std::partial_sum(ends.begin(), ends.end(), ends.begin());
    trailer.entries = table.size();
    for (size_t i = 0; i < size(); ++i) {
      const auto linked = link_counts_.find(entries_[i].number);
      RETURN_IF_ERROR(
          AppendTo(table, SavedTreeEntry{entries_[i], ends[i], ends[i + 1] - ends[i],
                                         linked == link_counts_.end() ? 1 : linked->second}));
    }
    std::vector<uint32_t> children(size() - 1);
    for (uint32_t i = 1; i < size(); ++i) children[ends[entries_[i].parent]++] = i;
    const auto append = [&](const std::vector<uint32_t>& numbers) {
      return table.Append(
          {reinterpret_cast<const uint8_t*>(numbers.data()), numbers.size() * sizeof(uint32_t)});
    };
    ASSIGN_OR_RETURN(trailer.children, append(children));
    ASSIGN_OR_RETURN(trailer.slots, append(slots_));
    return OkStatus();
  }

 private:
  static constexpr size_t kFirstSlotCount = 1024;

  uint32_t& SlotOf(uint64_t hash) {
    size_t slot = hash % slots_.size();
    while (slots_[slot] != 0 && hashes_[slots_[slot]] != hash) slot = (slot + 1) % slots_.size();
    return slots_[slot];
  }

  uint32_t Find(absl::string_view path) {
    uint32_t at = 0;
    for (const absl::string_view step : NamesOf(path)) {
      at = SlotOf(HashOfName(seed_, at, step));
      if (at == 0) break;
    }
    return at;
  }

  // Adds an implied folder.
  uint32_t Add(uint32_t parent, uint64_t name, uint64_t hash) {
    const auto added = static_cast<uint32_t>(size());
    entries_.push_back(
        {name, TreeEntry::PackRecord(kNoRecord, ExtraKind::kFolder), parent, ++last_number_});
    hashes_.push_back(hash);
    SlotOf(hash) = added;
    if (3 * size() > 2 * slots_.size()) {
      slots_ = std::vector<uint32_t>(2 * slots_.size());
      for (uint32_t i = 1; i < size(); ++i) SlotOf(hashes_[i]) = i;
    }
    return added;
  }

  const uint64_t seed_;
  std::deque<TreeEntry> entries_;
  std::deque<uint64_t> hashes_;
  std::vector<uint32_t> slots_;
  absl::flat_hash_map<uint32_t, uint32_t> link_counts_;  // by number, for those with hard links
  uint32_t last_number_ = 0;
};

Status TableBuilder::Add(Record record, absl::string_view path, absl::string_view link,
                         absl::string_view details) {
  if (const Status usable = CheckPath(record.kind, path, link); !usable.ok())
    return AddLeftOut(path, usable);
  RETURN_IF_ERROR(kMemberCountLimit.Check(++trailer_.member_count));
  CountEntriesFor(path);
  record.path_size = static_cast<uint16_t>(path.size());
  record.link_size = static_cast<uint16_t>(link.size());
  record.details_size = static_cast<uint32_t>(details.size());
  record_bytes_.clear();
  AppendLe(record_bytes_, record);
  absl::StrAppend(&record_bytes_, path, link, details);
  RETURN_IF_ERROR(kMemberListLimit.Check(table_->size() + record_bytes_.size()));
  return table_->Append(AsBytes(record_bytes_)).status();
}

Status TableBuilder::AddLeftOut(absl::string_view path, const Status& reason) {
  RETURN_IF_ERROR(kMemberCountLimit.Check(++trailer_.member_count));
  LeaveOut(path, reason);
  return OkStatus();
}

uint64_t TableBuilder::size_at_most() const {
  // An entry is also among its folder's children, and has up to three slots.
  constexpr uint64_t kPerEntry = sizeof(SavedTreeEntry) + 4 * sizeof(uint32_t);
  return table_->size() + most_entries_ * kPerEntry;
}

StatusOr<ByteSourcePtr> TableBuilder::Finish(ArchiveSummary summary, DecoderLimits& limits) {
  std::random_device random;
  trailer_.seed = uint64_t{random()} << 32 | random();
  Tree tree(trailer_.seed);
  RETURN_IF_ERROR(InsertAll(tree, limits));
  RETURN_IF_ERROR(tree.Write(*table_, trailer_));
  summary.damage.Update(refusal_);
  const bool may_lack_members = summary.may_lack_members || trailer_.left_out_count > 0;
  std::string bytes;
  AppendLe(bytes, static_cast<uint8_t>((absl::IsDataLoss(summary.damage) ? kFailureIsDamage : 0) |
                                       (may_lack_members ? kMayLackMembers : 0)));
  AppendSized(bytes, summary.damage.message());
  AppendSized(bytes, summary.details);
  ASSIGN_OR_RETURN(trailer_.summary, table_->Append(AsBytes(bytes + left_out_)));
  RETURN_IF_ERROR(AppendTo(*table_, trailer_));
  return table_;
}

// A path implies an entry for each of its folders, but for those that the one before it has.
void TableBuilder::CountEntriesFor(absl::string_view path) {
  const auto* const own_part = std::ranges::mismatch(path, last_counted_path_).in1;
  most_entries_ += 1 + static_cast<uint64_t>(std::count(own_part, path.end(), '/'));
  last_counted_path_.assign(path.data(), path.size());
}

Status TableBuilder::InsertAll(Tree& tree, DecoderLimits& limits) {
  constexpr uint64_t kWorkPerMember = 512;
  HeaderReader reader(*table_);
  for (uint64_t offset = 0; offset < table_->size();) {
    RETURN_IF_ERROR(limits.Claim((tree.memory() / kMiB + 1) * kMiB));
    RETURN_IF_ERROR(limits.Advance(kWorkPerMember));
    RETURN_IF_ERROR(kMemberCountLimit.Check(tree.size() - 1));
    ASSIGN_OR_RETURN(ByteReader head, reader.Fields(offset, sizeof(Record)));
    const auto record = head.Le<Record>();
    const size_t text_size = size_t{record.path_size} + record.link_size;
    ASSIGN_OR_RETURN(ByteReader text, reader.Fields(offset + sizeof record, text_size));
    const absl::string_view path = text.Text(record.path_size);
    const Status inserted =
        tree.Insert(record, offset, path, offset + sizeof record, AsText(text.rest()));
    if (!inserted.ok()) LeaveOut(path, inserted);
    offset += record.size_in_table();
  }
  return OkStatus();
}

void TableBuilder::LeaveOut(absl::string_view path, const Status& reason) {
  constexpr uint64_t kMostNamed = 100;
  path = path.substr(0, kMemberPathLimit.most);
  if (IsPermanent(reason))
    refusal_.Update(ErrorAt(reason, "the member ", path.substr(0, kMemberNameLimit.most)));
  if (++trailer_.left_out_count > kMostNamed) return;
  AppendSized(left_out_, path);
  AppendSized(left_out_, reason.message());
}

}  // namespace framefs::archive

#include "cache/indexer.h"

#include <algorithm>

#include "cache/base/stable_hash.h"
#include "cache/frame_measurer.h"
#include "cache/parallel.h"

namespace framefs {
namespace {

// These names are part of the keys of saved indexes, so they must stay.
constexpr char kLayoutName[] = "layout";
constexpr char kStreamIndexesName[] = "records";

}  // namespace

class Indexer::Scanner final : public ScanContext {
 public:
  Scanner(Indexer& owner, const Layout* earlier)
      : owner_(owner), earlier_(earlier), resources_(owner.engine_.memory, owner.work_) {}

  Status Claim(uint64_t bytes) override { return resources_.Claim(bytes); }
  bool TryClaim(uint64_t bytes) override { return resources_.TryClaim(bytes); }
  const DecoderSettings& settings() const override { return resources_.settings(); }
  Status Advance(uint64_t bytes) override {
    constexpr int kMostInstantSteps = 128;
    if (owner_.work_.allowance().is_instant() && ++steps_ > kMostInstantSteps)
      return owner_.work_.Refuse();
    return resources_.Advance(bytes);
  }

  Status ForEach(size_t count, WorkspaceTask task) override {
    return RunInParallel(owner_.engine_, owner_.work_, count, task);
  }

  StatusOr<StreamEnd> DecodeThrough(const Layout& so_far, const StoredRange& range,
                                    const StreamOpener& open) override {
    RETURN_IF_ERROR(owner_.LoadStreamIndexes());
    const std::shared_ptr<StreamIndexes>& stream_indexes = owner_.version_.history().stream_indexes;
    ASSIGN_OR_RETURN(StreamEnd end,
                     owner_.engine_.reader.streams().DecodeThrough(
                         {stream_indexes, range, open}, owner_.work_, ListenerAfter(so_far)));
    // A small frame is decoded whole from now on.
    if (end.is_whole() && std::max(end.size, end.source_end - range.begin) <= kLargestWholeFrame)
      stream_indexes->Forget(range.begin);
    return end;
  }

  Status NoteDecoded(const Layout& so_far, ByteSpan bytes) override {
    owner_.engine_.stats.bytes_decoded.Add(bytes.size());
    const StreamDecoder::PartListener listener = ListenerAfter(so_far);
    if (listener == nullptr || bytes.empty()) return OkStatus();
    // A scan's own bytes may lack the slack after them.
    const Buffer copy = Buffer::CopyOf(bytes);
    return listener(
        {0, copy.bytes(), so_far.frames.empty() ? 0 : so_far.frames.back().source_end()});
  }

  ByteSourcePtr source() const override { return owner_.version_.source(); }
  const Layout* earlier() const override { return earlier_; }

 private:
  StreamDecoder::PartListener ListenerAfter(const Layout& layout) {
    return owner_.ListenerAt(ViewOffsetAfter(layout), !layout.stop && layout.flaw.empty());
  }

  uint64_t ViewOffsetAfter(const Layout& layout) {
    if (layout.left_out.frame_count > 0) return kUnknownSize;
    for (; summed_ < layout.frames.size() && view_size_ != kUnknownSize; ++summed_) {
      const uint64_t size = layout.frames[summed_].size;
      view_size_ = size == kUnknownSize ? size : view_size_ + size;
    }
    return summed_ == layout.frames.size() ? view_size_ : kUnknownSize;
  }

  Indexer& owner_;
  const Layout* const earlier_;
  DecoderResources resources_;
  int steps_ = 0;
  size_t summed_ = 0;  // frames in view_size_
  uint64_t view_size_ = 0;
};

StreamDecoder::PartListener Indexer::ListenerAt(uint64_t view_offset, bool is_all_intact) {
  if (view_offset == kUnknownSize) return nullptr;
  return [this, view_offset, is_all_intact](StreamDecoder::PartBytes part) {
    part.offset += view_offset;
    member_collector_.Feed(part.offset, part.bytes);
    return view_feeder_ != nullptr && is_all_intact ? view_feeder_->Feed(part) : OkStatus();
  };
}

// A growing file is saved again once its new part has cost far more than writing its index does.
void Indexer::SaveIfWorthIt(const std::string& name, uint64_t cost, size_t size,
                            absl::FunctionRef<std::string()> encode) {
  constexpr uint64_t kCostOfLoading = 48 * kKiB;
  FileHistory& history = version_.history();
  const uint64_t least = std::max(kCostOfLoading, history.has_grown ? 16 * size : 0);
  if (!engine_.options.saves_cheap_indexes && history.AddUnsavedCost(name, cost) < least) return;
  engine_.stats.indexes_built.Add();
  saved_.Save(name, encode());
}

Status Indexer::LoadStreamIndexes() {
  return version_.history()
      .stream_indexes_loaded
      .Get(work_,
           [&]() -> StatusOr<bool> {
             ASSIGN_OR_RETURN(const std::optional<SavedResults::LoadedResult> loaded,
                              saved_.Load(kStreamIndexesName));
             if (!loaded) return false;
             engine_.stats.indexes_loaded.Add();
             version_.history().stream_indexes->Restore(loaded->text());
             // See LoadLayout.
             if (loaded->file_has_grown) version_.history().stream_indexes->NoteUnsavedChange();
             return true;
           })
      .status();
}

void Indexer::SaveStreamIndexes() {
  FileHistory& history = version_.history();
  if (!history.stream_indexes->has_unsaved_changes()) return;
  if (std::optional<std::string> payload = history.stream_indexes->Encode())
    saved_.Save(kStreamIndexesName, *std::move(payload));
}

// Sets `earlier` if only a shorter version's layout was saved.
StatusOr<std::optional<Layout>> Indexer::LoadLayout(LayoutPtr& earlier) {
  ASSIGN_OR_RETURN(const std::optional<SavedResults::LoadedResult> loaded,
                   saved_.Load(kLayoutName));
  std::optional<Layout> layout = loaded ? DecodeLayout(loaded->text()) : std::nullopt;
  if (layout && loaded && loaded->file_has_grown) {
    earlier = std::make_shared<const Layout>(*std::move(layout));
    // Every later load would scan the new part again.
    version_.history().AddUnsavedCost(kLayoutName, version_.source()->size());
    return std::nullopt;
  }
  return layout;
}

StatusOr<LayoutPtr> Indexer::BuildLayout() {
  LayoutPtr earlier = version_.index_before_growth().layout;
  if (earlier == nullptr) {
    ASSIGN_OR_RETURN(std::optional<Layout> saved, LoadLayout(earlier));
    if (saved) {
      engine_.stats.indexes_loaded.Add();
      return std::make_shared<const Layout>(*std::move(saved));
    }
  }
  const ByteSource& source = *version_.source();
  const auto cost_so_far = [&] {
    return work_.spent() +
           (version_.file_on_disk() == nullptr ? 0 : version_.file_on_disk()->read_cost());
  };
  // The file may have been rewritten between its probe and this snapshot.
  ASSIGN_OR_RETURN(const std::string head, source.ReadStart(Format::kProbeSize));
  ASSIGN_OR_RETURN(const ProbeResult probed, version_.format().Probe(AsBytes(head), source));
  if (probed == ProbeResult::kOtherFormat)
    return version_.parts() == nullptr ? SourceChanged()
                                       : Damage("its first part is of another format");
  const uint64_t cost_before = cost_so_far();
  const auto scan = [&] {
    Scanner scanner(*this, probed == ProbeResult::kAppendable ? earlier.get() : nullptr);
    return version_.format().Scan(source, scanner);
  };
  ASSIGN_OR_RETURN(Layout layout, scan());
  // A member that its archive has cut may look whole.
  if (const Status cut = version_.StoredContent().failure(); !cut.ok())
    layout.stop = {layout.frames_in_view(), std::string(cut.message())};
  if (layout.met_a_limitation) version_.saves_nothing = true;
  SaveIfWorthIt(kLayoutName, cost_so_far() - cost_before, layout.frames.size() * sizeof(Frame),
                [&] { return EncodeLayout(layout); });
  if (!version_.history().has_grown) SaveStreamIndexes();
  uint64_t view_size = 0;
  for (const Frame& frame : layout.frames)
    view_size += std::min(frame.size, kUnknownSize - view_size);
  if (!layout.stop && view_size != kUnknownSize) member_collector_.Finish(view_size);
  return std::make_shared<const Layout>(std::move(layout));
}

bool Indexer::TakeSizesFromBeforeGrowth(const SeekIndex& index,
                                        std::vector<FrameSize>& sizes) const {
  const std::vector<SeekIndexPtr>& indexes = version_.index_before_growth().indexes;
  const auto found = std::ranges::find(indexes, index.id, &SeekIndex::id);
  if (found == indexes.end()) return false;
  const SeekIndex& earlier = **found;
  for (size_t i = 0; i < std::min(earlier.frame_count(), sizes.size()); ++i) {
    if (!sizes[i].known() && !earlier.damage.contains(i) &&
        earlier.renderer->frame(i) == index.renderer->frame(i)) {
      sizes[i] = {earlier.FrameSize(i), earlier.streamed[i]};
    }
  }
  return true;
}

StatusOr<bool> Indexer::LoadSizes(const SeekIndex& index, const std::string& name,
                                  std::vector<FrameSize>& sizes) {
  const Layout& layout = index.renderer->layout();
  ASSIGN_OR_RETURN(const std::optional<SavedResults::LoadedResult> loaded, saved_.Load(name));
  std::optional<std::vector<FrameSize>> saved =
      loaded ? DecodeSizes(layout, loaded->text()) : std::nullopt;
  if (!saved) return false;
  engine_.stats.indexes_loaded.Add();
  for (size_t i = 0; i < std::min(saved->size(), sizes.size()); ++i) {
    if (!sizes[i].known()) sizes[i] = (*saved)[i];
  }
  return loaded && loaded->file_has_grown;
}

StatusOr<SeekIndexPtr> Indexer::BuildIndex(const RendererPtr& renderer, DamagePolicy policy) {
  const Renderer::Traits& traits = renderer->traits();
  const Layout& layout = renderer->layout();
  FileHistory& history = version_.history();
  const bool salvages = policy == DamagePolicy::kSalvaging;
  const std::string name = absl::StrCat(salvages ? "salvaged:" : "sizes:", traits.name);
  auto index = std::make_shared<SeekIndex>(
      SeekIndex{.id = StableHash(history.id, name, layout.details).Bits64(),
                .renderer = renderer,
                .salvages = salvages});
  index->stream_indexes = traits.resumes ? history.stream_indexes
                                         : std::make_shared<StreamIndexes>(~index->id, nullptr);
  if (layout.stop && !salvages) index->stop = Damage(layout.stop->cause);

  // A damaged frame may give fewer bytes than it states, so `partial` measures every whole frame.
  const auto is_stated = [&](size_t frame) { return !salvages || renderer->IsUnfinished(frame); };
  std::vector<FrameSize> sizes(salvages ? layout.frames.size() : layout.frames_in_view());
  for (size_t i = 0; i < sizes.size(); ++i)
    sizes[i].size = is_stated(i) ? renderer->StatedSize(i) : kUnknownSize;
  if (!std::ranges::all_of(sizes, &FrameSize::known)) {
    bool were_saved_before_growth = false;
    if (!TakeSizesFromBeforeGrowth(*index, sizes) && traits.saves_sizes) {
      ASSIGN_OR_RETURN(were_saved_before_growth, LoadSizes(*index, name, sizes));
    }
    // See LoadLayout.
    if (were_saved_before_growth) history.AddUnsavedCost(name, version_.source()->size());
    const uint64_t spent_before = work_.spent();
    const bool is_view = traits.name.empty() && !salvages && layout.left_out.frame_count == 0;
    FrameMeasurer measurer(engine_, work_, *index, sizes);
    const auto load_streams = [&] { return traits.resumes ? LoadStreamIndexes() : OkStatus(); };
    const auto is_fed = [&] { return view_feeder_ != nullptr && view_feeder_->wants_more(); };
    RETURN_IF_ERROR(
        measurer.Run({.before_streaming = load_streams,
                      .listener = is_view ? ListenerAt(0, /*is_all_intact=*/true) : nullptr,
                      .listener_needs_all = is_fed}));
    if (traits.saves_sizes && (measurer.has_measured() || were_saved_before_growth)) {
      SaveIfWorthIt(name, work_.spent() - spent_before, sizes.size() * sizeof(uint64_t), [&] {
        // A stated size may yet change, and a damaged frame is looked at afresh by each mount.
        std::vector<FrameSize> measured = sizes;
        for (size_t i = 0; i < measured.size(); ++i) {
          if (is_stated(i) && renderer->StatedSize(i) != kUnknownSize) measured[i] = {};
        }
        return EncodeSizes(layout, measured);
      });
    }
    if (!history.has_grown) SaveStreamIndexes();
    // The sizes before that frame hold with any options, so they have been saved.
    if (IsLimitation(index->stop)) version_.saves_nothing = true;
  }

  index->offsets.reserve(sizes.size() + 1);
  index->offsets.push_back(layout.left_out.size);
  for (size_t i = 0; i < sizes.size(); ++i) {
    const FrameSize size = sizes[i].known() ? sizes[i] : FrameSize{kFailingSize};
    index->offsets.push_back(index->offsets.back() + size.size);
    index->streamed.push_back(IsStreamed(*renderer, i, size));
  }
  if (index->stop.ok()) member_collector_.Finish(index->offsets.back());
  if (traits.resumes && std::ranges::count(index->streamed, true) > 0)
    RETURN_IF_ERROR(LoadStreamIndexes());
  if (!layout.stop) history.NoteWholeAt(version_.source()->size());
  return index;
}

StatusOr<Container::Bytes> Indexer::BuildTable(const std::string& name,
                                               absl::FunctionRef<StatusOr<std::string>()> build) {
  ASSIGN_OR_RETURN(const std::optional<SavedResults::LoadedResult> loaded, saved_.Load(name));
  if (loaded && !loaded->file_has_grown) {
    engine_.stats.indexes_loaded.Add();
    return std::make_shared<const std::string>(loaded->text());
  }
  const uint64_t spent_before = work_.spent();
  ASSIGN_OR_RETURN(std::string table, build());
  SaveIfWorthIt(name, work_.spent() - spent_before, table.size(), [&] { return table; });
  return std::make_shared<const std::string>(std::move(table));
}

}  // namespace framefs

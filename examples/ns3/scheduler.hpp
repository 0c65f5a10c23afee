// Puts a Downlink into ns-3's base station, through public hooks alone.

#pragma once

#include <ns3/lte-enb-phy.h>
#include <ns3/lte-spectrum-phy.h>
#include <ns3/pf-ff-mac-scheduler.h>
#include <ns3/simulator.h>

#include "downlink.hpp"

// This stands between the MAC and ns-3's proportional-fair scheduler, which keeps the uplink and
// random access, but never hears of downlink data.
class DownlinkScheduler : public ns3::PfFfMacScheduler,
                          ns3::FfMacSchedSapProvider,
                          ns3::FfMacSchedSapUser {
 public:
  Downlink downlink;

  static ns3::TypeId GetTypeId() {
    static auto type = ns3::TypeId("ns3::DownlinkScheduler")
                           .SetParent<PfFfMacScheduler>()
                           .AddConstructor<DownlinkScheduler>();
    return type;
  }

  // A grant has no field for its powers, so they are put on the signal as it is sent.
  void set_powers_of(ns3::Ptr<ns3::LteEnbPhy> phy) {
    phy_ = phy;
    phy->GetDlSpectrumPhy()->TraceConnectWithoutContext(
        "TxStart", ns3::MakeCallback(&DownlinkScheduler::shape_signal, this));
  }

  double most_spent = 0;  // the largest share of the budget that any subframe's signal had

 private:
  void SchedDlRlcBufferReq(const SchedDlRlcBufferReqParameters& queue) override {
    downlink.enqueue(queue.m_rnti, queue.m_logicalChannelIdentity, queue.m_rlcTransmissionQueueSize);
  }

  void SchedDlTriggerReq(const SchedDlTriggerReqParameters& trigger) override {
    SchedDlTriggerReqParameters rest = trigger;
    feedback_ = std::exchange(rest.m_dlInfoList, {});
    stock()->SchedDlTriggerReq(rest);  // which answers with SchedDlConfigInd
  }

  void SchedDlConfigInd(const SchedDlConfigIndParameters& without_data) override {
    SchedDlConfigIndParameters subframe = without_data;
    int64_t due = ns3::Simulator::Now().GetMilliSeconds() + phy_->GetMacChDelay();
    for (const auto& [data, grant] : downlink.next(feedback_)) {
      subframe.m_buildDataList.push_back(data);
      grants_[due].push_back(grant);
    }
    mac_->SchedDlConfigInd(subframe);
  }

  void shape_signal(ns3::Ptr<const ns3::PacketBurst>) {
    auto due = grants_.extract(ns3::Simulator::Now().GetMilliSeconds());
    NS_ABORT_MSG_IF(!due, "A subframe has data, but no grant");
    auto density = phy_->CreateTxPowerSpectralDensityWithPowerAllocation();
    double nominal = (*density)[due.mapped()[0].blocks[0]];
    for (const Grant& grant : due.mapped())
      for (size_t i = 0; i < grant.blocks.size(); ++i)  // ns-3 divides by each block's SINR
        (*density)[grant.blocks[i]] *= std::max(grant.powers[i], 1e-9);
    most_spent = std::max(most_spent, Sum(*density) / (nominal * kBlocks));
    phy_->GetDlSpectrumPhy()->SetTxPowerSpectralDensity(density);
  }

  // The rest only passes messages on.
  FfMacSchedSapProvider* stock() { return PfFfMacScheduler::GetFfMacSchedSapProvider(); }
  FfMacSchedSapProvider* GetFfMacSchedSapProvider() override { return this; }
  void SetFfMacSchedSapUser(FfMacSchedSapUser* mac) override {
    mac_ = mac;
    PfFfMacScheduler::SetFfMacSchedSapUser(this);
  }
#define PASS_ON(receiver, Message) \
  void Message(const Message##Parameters& parameters) override { receiver->Message(parameters); }
  PASS_ON(mac_, SchedUlConfigInd)
  PASS_ON(stock(), SchedDlPagingBufferReq)
  PASS_ON(stock(), SchedDlMacBufferReq)
  PASS_ON(stock(), SchedDlRachInfoReq)
  PASS_ON(stock(), SchedDlCqiInfoReq)
  PASS_ON(stock(), SchedUlTriggerReq)
  PASS_ON(stock(), SchedUlNoiseInterferenceReq)
  PASS_ON(stock(), SchedUlSrInfoReq)
  PASS_ON(stock(), SchedUlMacCtrlInfoReq)
  PASS_ON(stock(), SchedUlCqiInfoReq)
#undef PASS_ON

  FfMacSchedSapUser* mac_ = nullptr;
  ns3::Ptr<ns3::LteEnbPhy> phy_;
  std::vector<ns3::DlInfoListElement_s> feedback_;
  std::map<int64_t, std::vector<Grant>> grants_;  // by the millisecond in which they are sent
};

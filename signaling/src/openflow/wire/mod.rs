//! The part of OpenFlow 1.3 that label switching needs.

mod action;
mod encoding;
mod entry;
mod message;
mod oxm;

pub(super) use self::action::{CONTROLLER, Instruction, SwitchAction};
pub(super) use self::encoding::read_uint;
pub(super) use self::entry::{FlowEntry, FlowEntryId, GroupEntry, SwitchPort};
pub(super) use self::message::{ControllerMessage, HELLO_FAILED, MultipartBody, SwitchMessage};
pub(super) use self::oxm::{Match, OxmField};

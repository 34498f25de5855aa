//! Reads one display's settings.

use std::sync::Arc;

use super::client::{DisplayClient, RETRY_PAUSE, RetryPolicy};
use super::fault::{Failure, Fault};
use crate::link::Response;
use crate::protocol::{Code, Setting, Value};

impl DisplayClient {
    /// Reads a setting and notes the reading. The value is exact enough to write back.
    pub async fn read(&self, setting: &Arc<Setting>) -> Result<Value, Failure> {
        let value = self.read_without_noting(setting).await?;
        self.note_reading(setting, &value);
        Ok(value)
    }

    /// As [`Self::read`], but the display's record is left as it was.
    pub async fn read_without_noting(&self, setting: &Arc<Setting>) -> Result<Value, Failure> {
        let failure = |fault| self.failure(&setting.name, fault);
        let mut codes = Vec::new();
        for request in self
            .display
            .profile
            .read_requests(self.display.address, setting)
        {
            let reply = self.command(&request).await.map_err(failure)?;
            if codes.is_empty() {
                codes = reply;
            } else {
                codes.extend(reply);
            }
        }
        let Some(value) = setting.decode(&codes) else {
            return Err(failure(Fault::Garbled(Code::to_bytes(&codes))));
        };
        if setting.may_be_standby_reading(&value) && self.is_in_standby().await {
            return Err(failure(Fault::Standby));
        }
        Ok(value)
    }

    /// As [`Self::read`], but it waits for a reading that lags behind our own write to catch up.
    pub async fn read_settled(&self, setting: &Arc<Setting>) -> Result<Value, Failure> {
        let mut value = self.read(setting).await?;
        while self.may_be_lagging(setting, &value) {
            let later = self.not_before(self.now() + RETRY_PAUSE);
            value = later.read(setting).await?;
        }
        Ok(value)
    }

    /// Reads a setting, or gives `None` on any failure. A failure is not looked into, and does not
    /// count against the display.
    pub async fn try_read(&self, name: &str, policy: RetryPolicy) -> Option<Value> {
        let setting = self.display.profile.readable(name)?;
        let Response::Answered(reply) = self.send(&self.read_request(name)?, policy).await else {
            return None;
        };
        let value = setting.decode(&reply.data.ok()?)?;
        self.note_reading(setting, &value);
        Some(value)
    }

    async fn is_in_standby(&self) -> bool {
        match self.send(&self.probe(), RetryPolicy::STATUS).await {
            Response::Answered(reply) => self.note_probe_reply(&reply) == Some(false),
            _ => false,
        }
    }
}

"""Telling people of incidents, without Prometheus.

Two steps of each commit word the new incidents and put them in the outbox. One courier delivers from there,
at least once.
"""

from monitor.outputs.notifications.courier import Courier
from monitor.outputs.notifications.outlook import Outlook
from monitor.outputs.notifications.pager import Pager

__all__ = ["Courier", "Outlook", "Pager"]

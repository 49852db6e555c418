"""What a site's operators see and do. It shows metadata only, and edits no row of the protocol's.

`base` holds the guards that every page shares, and `actions` the changes that need confirming.
"""

from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Group, User

from computations import models
from computations.admin import (
    alarms,
    computations,
    members,
    sessions,
    storage,
    tokens,
    upgrades,
    users,
)
from computations.admin.site import OperatorSite

admin_site = OperatorSite()

# The menu keeps this order.
admin_site.register(models.Computation, computations.ComputationAdmin)
admin_site.register(models.Session, sessions.SessionAdmin)
admin_site.register(models.Member, members.MemberAdmin)
admin_site.register(models.Invitation, members.InvitationAdmin)
admin_site.register(models.Upgrade, upgrades.UpgradeAdmin)
admin_site.register(models.Alarm, alarms.AlarmAdmin)
admin_site.register(models.Restore, alarms.RestoreAdmin)
admin_site.register(models.Application, storage.ApplicationAdmin)
admin_site.register(models.CircuitSplit, storage.CircuitSplitAdmin)
admin_site.register(models.SavedLabels, storage.SavedLabelsAdmin)
admin_site.register(models.Token, tokens.TokenAdmin)
admin_site.register(User, users.UserAdmin)
admin_site.register(Group, users.GroupAdmin)
admin_site.register(LogEntry, users.LogAdmin)

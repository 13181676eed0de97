"""From a data matrix to a decision. The public names are exported by `emtest` itself."""

from emtest._compat.former_modules import restore_former_modules

restore_former_modules(__name__)

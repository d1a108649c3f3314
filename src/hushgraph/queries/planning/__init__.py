"""From a query to a plan, with nothing but public facts."""
